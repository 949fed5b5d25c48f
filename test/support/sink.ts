import { expect } from "vitest";
import { scrape } from "../worker/telemetry/support/samples.ts";
import { useUpstream } from "./gateway.ts";

/** A server that takes a logger's batches. `calls(n)` waits for the first `n` of them. */
export async function useSink() {
  const sink = await useUpstream();
  return Object.assign(sink, {
    async calls(count = 1) {
      await expect.poll(() => sink.seen.length, { timeout: 20_000 }).toBeGreaterThanOrEqual(count);
      return sink.seen;
    },
  });
}

export function expectDropped(gateway, sink, reason) {
  const name = `sink_dropped_total{sink="${sink}",reason="${reason}"}`;
  return expect.poll(async () => (await scrape(gateway))[name], { timeout: 20_000 });
}
