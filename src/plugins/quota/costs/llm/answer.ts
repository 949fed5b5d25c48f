// Reads the usage from a provider's answer, on its way to the client.
import { mediaTypeOf } from "../../../../sdk/body.ts";
import { GatewayError } from "../../../../sdk/index.ts";
import type { Settle } from "../cost.ts";
import type { Format } from "./format.ts";
import { MemberReader } from "./members.ts";

/** An answer that is not a stream is read first, up to this size, so that the quota's headers are exact. */
const HELD_BYTES = 256 * 1024;

export async function metered(
  response: Response,
  format: Format,
  isStream: boolean,
  settle: Settle,
): Promise<Response | undefined> {
  // Providers do not bill for what they refuse.
  if (response.status >= 300 && response.status < 500) void settle(0);
  if (!response.ok || !response.body) return undefined;

  const isEventStream = mediaTypeOf(response.headers.get("content-type") ?? "") === "text/event-stream";
  const meter = format.meter(isEventStream);
  let settling: Promise<void> | undefined;
  function finish(): void {
    const { usage } = meter;
    if (usage) settling ??= settle(usage.input + usage.output, { ...usage });
  }
  const members = new MemberReader(new Set(format.watched), isEventStream, (each) => {
    if (meter.take(each)) finish();
  });
  const reader: ReadableStreamDefaultReader<Uint8Array> = response.body.getReader();
  async function next(): Promise<Uint8Array | undefined> {
    const { value } = await reader.read();
    if (value) members.write(value);
    else if (members.isAtRest) finish();
    return value;
  }

  const held = isStream || isEventStream ? [] : await hold(next);
  const body = new ReadableStream(
    {
      async pull(controller): Promise<void> {
        const chunk = held.pop() ?? (await next());
        if (chunk) return controller.enqueue(chunk);
        // Wait for the settlement, so that the client's next request can use what this one gave back.
        await settling;
        controller.close();
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
  const copy = new Response(body, response);
  // The runtime has decoded these, and would hold events back to encode them again.
  if (/^(?:gzip|br)$/.test(copy.headers.get("content-encoding") ?? ""))
    copy.headers.delete("content-encoding");
  return copy;
}

/** Reads the first chunks, and returns them in reverse order. */
async function hold(next: () => Promise<Uint8Array | undefined>): Promise<Uint8Array[]> {
  const held: Uint8Array[] = [];
  for (let length = 0; length < HELD_BYTES; ) {
    const chunk = await next().catch((cause: unknown) => {
      throw new GatewayError(502, "Upstream response was cut off", { code: "upstream_cut_off", cause });
    });
    if (!chunk) break;
    held.push(chunk);
    length += chunk.length;
  }
  return held.reverse();
}
