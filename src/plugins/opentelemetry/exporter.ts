import type { Gateway } from "../../sdk/index.ts";
import { Batcher, type Batching, post, SinkError } from "../../sdk/logging/index.ts";
import { type Attributes, exportOf } from "./spans.ts";

export interface Collector {
  readonly address: string;
  readonly headers: Attributes | undefined;
  readonly resource: Attributes;
}

const WORTH_A_RETRY = [429, 502, 503, 504];

export function endpointOf(address: string): string {
  const url = (address.includes("://") ? address : `http://${address}`).replace(/\/$/, "");
  return url.endsWith("/v1/traces") ? url : `${url}/v1/traces`;
}

export function exporterFor(
  collector: Collector,
  batching: Batching,
  gateway: Pick<Gateway, "onFlush" | "measure" | "logError">,
): Batcher<string> {
  const url = endpointOf(collector.address);
  const given = Object.entries(collector.headers ?? {}).map(([name, value]) => [name, String(value)]);
  const headers = { ...Object.fromEntries(given), "content-type": "application/json" };
  return Batcher.shared<string>(gateway, "opentelemetry", collector, batching, async (spans, timeoutMs) => {
    const reply = await post(url, headers, exportOf(collector.resource, spans), timeoutMs);
    if (reply.status < 300)
      return Math.min(Number(/"rejectedSpans"\s*:\s*"?(\d+)/.exec(reply.text)?.[1] ?? 0), spans.length);
    const retryMs =
      WORTH_A_RETRY.includes(reply.status) && retryAfterMs(reply.headers.get("retry-after") ?? "0");
    throw new SinkError(`status ${reply.status}`, retryMs);
  });
}

/** Seconds, or a date. */
function retryAfterMs(value: string): number {
  return (/^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) || 0;
}
