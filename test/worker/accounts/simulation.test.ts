import { expect, test } from "vitest";
import { CALENDARS, simulateLedger } from "../../../scripts/simulation/quotas.ts";

const LOSSY = { seed: 1, locations: 8, seconds: 12, perSecond: 80, swing: 1, faults: 0.02, deaths: 0 };
const TRAFFIC = { count: 500, dearest: 5, mishaps: 0.3 };
const MONTH = CALENDARS["The turn of a month"];

test.for(Object.keys(CALENDARS))("%s: each period serves its count, and bills just that", async (name) => {
  const { periods } = await simulateLedger(LOSSY, CALENDARS[name], TRAFFIC);
  for (const { served, billed } of periods) {
    expect(served).toBeLessThanOrEqual(TRAFFIC.count);
    expect(served).toBeGreaterThan(TRAFFIC.count * 0.8);
    expect(billed).toBe(served);
  }
});

test("kills raise the bill by no more than what was in flight, and never let more through", async () => {
  const { periods, cutShort } = await simulateLedger({ ...LOSSY, deaths: 0.02 }, MONTH, TRAFFIC);
  for (const { served, billed } of periods)
    expect([served <= billed, billed <= TRAFFIC.count]).toEqual([true, true]);
  const excess = periods.reduce((sum, { served, billed }) => sum + billed - served, 0);
  expect(excess).toBeGreaterThan(0);
  expect(excess).toBeLessThanOrEqual(cutShort);
});

test("the books notice a ledger that takes a repeated call for a new one", async () => {
  const tamper = (call) => ({ ...call, id: crypto.randomUUID() });
  const { periods } = await simulateLedger(LOSSY, MONTH, { ...TRAFFIC, tamper });
  expect(periods.some(({ served, billed }) => served !== billed)).toBe(true);
});
