import { expect, test } from "vitest";
import { simulateMetrics } from "../../../../scripts/simulation/metrics.ts";
import { dollarsFor } from "../../../../scripts/simulation/prices.ts";

test("a request a second in one isolate costs under $0.10 a million, with a scrape every 30 s", async () => {
  const seconds = 3000;
  const traffic = { seed: 1, locations: 1, perSecond: 1, seconds, swing: 1, faults: 0, deaths: 0 };
  const { requests, stored, calls, rows } = await simulateMetrics(traffic);
  expect(stored).toBe(requests);
  expect((dollarsFor(calls + (4 * seconds) / 30, rows) * 1e6) / requests).toBeLessThan(0.1);
});
