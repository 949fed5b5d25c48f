import { joinBytes } from "./bytes.ts";
import { LATE, within } from "./deadline.ts";
import { GatewayError } from "./gateway-error.ts";

/** How long an upstream has to send a body that the gateway holds back. */
const READ_MS = 60_000;

/** A whole response body. One over `limit`, cut off or stalled throws a `GatewayError`. */
export async function readResponseBody(body: ReadableStream, limit: number): Promise<Uint8Array> {
  const held = await holdResponseBody(body, limit);
  if (held instanceof Uint8Array) return held;
  held.cancel().catch(() => {});
  throw new GatewayError(502, `Upstream response too large: the limit is ${limit} bytes`);
}

/**
 * The same, except that a body over `limit` comes back as a stream that still has all of it.
 * `onHold` is told the size of each chunk that is kept, and may throw to give up.
 */
export async function holdResponseBody(
  body: ReadableStream,
  limit: number,
  onHold?: (bytes: number) => void,
): Promise<Uint8Array | ReadableStream> {
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  const gather = async (): Promise<Uint8Array | ReadableStream> => {
    let length = 0;
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      chunks.push(next.value);
      length += next.value.length;
      if (length > limit) return resume(chunks.reverse(), reader);
      onHold?.(next.value.length);
    }
    return joinBytes(chunks);
  };
  try {
    const held = await within(READ_MS, gather());
    if (held === LATE) throw new GatewayError(504, "Upstream request timeout");
    return held;
  } catch (cause) {
    reader.cancel().catch(() => {});
    throw cause instanceof GatewayError
      ? cause
      : new GatewayError(502, "Upstream response was cut off", { cause });
  }
}

/** What has been read, given last to first, and then the rest. */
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
