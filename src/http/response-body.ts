import type { Exchange } from "../model/exchange.ts";
import { joinBytes, keepChunk } from "./bytes.ts";
import { LATE, within } from "./deadline.ts";
import { GatewayError } from "./gateway-error.ts";

/** How long an upstream has to send a body that the gateway holds back. */
const READ_MS = 60_000;

type Holder = Pick<Exchange, "reserveMemory">;

/**
 * Reads a whole response body. Throws a `GatewayError` if it is over `limit`, cut off or stalled. With a
 * large limit, pass the `holder` to count the memory against.
 */
export async function readResponseBody(
  body: ReadableStream,
  limit: number,
  holder?: Holder,
): Promise<Uint8Array> {
  const held = await holdResponseBody(body, limit, holder);
  if (held instanceof Uint8Array) return held;
  held.cancel().catch(() => {});
  throw responseTooLarge(limit);
}

export function responseTooLarge(limit: number): GatewayError {
  return new GatewayError(502, `Upstream response too large: the limit is ${limit} bytes`);
}

/** As `readResponseBody`, except that a body over `limit` comes back as a stream that still has all of it. */
export async function holdResponseBody(
  body: ReadableStream,
  limit: number,
  holder?: Holder,
): Promise<Uint8Array | ReadableStream> {
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  const gather = async (): Promise<Uint8Array | ReadableStream> => {
    let length = 0;
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      holder?.reserveMemory(next.value.length);
      keepChunk(chunks, next.value);
      length += next.value.length;
      if (length > limit) return resume(chunks.reverse(), reader);
    }
    return joinBytes(chunks.splice(0));
  };
  try {
    const held = await within(READ_MS, gather());
    if (held === LATE) throw new GatewayError(504, "Upstream request timeout");
    return held;
  } catch (cause) {
    reader.cancel().catch(() => {});
    throw cause instanceof GatewayError
      ? cause
      : new GatewayError(502, "Upstream response was cut off", { code: "upstream_cut_off", cause });
  }
}

/** A stream of the chunks already read, which `read` holds in reverse order, and then of the rest. */
function resume(read: Uint8Array[], reader: ReadableStreamDefaultReader): ReadableStream {
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const chunk = read.pop() ?? (await reader.read()).value;
      if (chunk) controller.enqueue(chunk);
      else controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
}
