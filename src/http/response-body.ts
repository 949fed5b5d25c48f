import { joinBytes } from "./bytes.ts";
import { LATE, within } from "./deadline.ts";
import { GatewayError } from "./gateway-error.ts";

/** How long an upstream has to send a body that the gateway holds back. */
const READ_MS = 60_000;

/** A whole response body. One over `limit`, cut off or stalled throws a `GatewayError`. */
export async function readResponseBody(body: ReadableStream, limit: number): Promise<Uint8Array> {
  const reader = body.getReader();
  const gather = async (): Promise<Uint8Array[]> => {
    const chunks: Uint8Array[] = [];
    let length = 0;
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      length += next.value.length;
      if (length > limit)
        throw new GatewayError(502, `Upstream response too large: the limit is ${limit} bytes`);
      chunks.push(next.value);
    }
    return chunks;
  };
  try {
    const chunks = await within(READ_MS, gather());
    if (chunks === LATE) throw new GatewayError(504, "Upstream request timeout");
    return joinBytes(chunks);
  } catch (cause) {
    reader.cancel().catch(() => {});
    throw cause instanceof GatewayError
      ? cause
      : new GatewayError(502, "Upstream response was cut off", { cause });
  }
}
