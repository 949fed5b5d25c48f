/** Prints the tables of cost in docs/metrics.md and docs/costs.md. */
import { simulateMetrics } from "./simulation/metrics.ts";
import { dollarsFor } from "./simulation/prices.ts";
import { type Calendar, simulateLedger } from "./simulation/quotas.ts";
import { simulateQuota } from "./simulation/simulate.ts";
import type { Conditions } from "./simulation/world.ts";

const MONTH_SECONDS = 30 * 86_400;
/** A scrape makes four calls, and comes every 30 s. */
const SCRAPE_CALLS = (4 * MONTH_SECONDS) / 30;
const SIZES = [
  { name: "Small", requests: 1e6, isolates: 2, consumers: 10 },
  { name: "Medium", requests: 30e6, isolates: 10, consumers: 20 },
  { name: "Large", requests: 1e9, isolates: 100, consumers: 50 },
];
const MID_MONTH: Calendar = {
  allowance: { period: "month" },
  billingDay: 1,
  moments: { "2027-01-15T12:00Z": false },
};

function traffic(perSecond: number, locations: number): Conditions {
  const seconds = Math.max(600, Math.ceil(2000 / perSecond));
  return { seed: 1, locations, perSecond, seconds, swing: 1, faults: 0, deaths: 0 };
}

const rounded = (count: number): string => count.toLocaleString("en", { maximumSignificantDigits: 3 });
const money = (dollars: number): string =>
  dollars.toLocaleString("en", { style: "currency", currency: "USD" });
const print = (...cells: string[]): void => console.log(`| ${cells.join(" | ")} |`);

print("Requests a second in an isolate", "Calls", "Rows written", "Cost");
print("---:", "---:", "---:", "---:");
for (const perSecond of [0.02, 0.1, 1, 10]) {
  const { requests, calls, rows } = await simulateMetrics(traffic(perSecond, 1));
  const scale = 1e6 / requests;
  print(
    String(perSecond),
    rounded(calls * scale),
    rounded(rows * scale),
    money(dollarsFor(calls, rows) * scale),
  );
}

console.log();
print("API", "Part", "Calls, in millions", "Rows written, in millions", "A month");
print("---", "---", "---:", "---:", "---:");
for (const { name, requests, isolates, consumers } of SIZES) {
  const perSecond = requests / MONTH_SECONDS;
  const ofOne = traffic(perSecond / consumers, isolates);
  const limit = { kind: "fixed", count: 100_000, window: 60_000 } as const;
  const parts = [
    ["Limit", await simulateQuota(ofOne, limit), 0],
    ["The same limit, leased", await simulateQuota(ofOne, limit, 10_000), 0],
    ["Quota", await simulateLedger(ofOne, MID_MONTH, {}), 0],
    ["Metrics", await simulateMetrics(traffic(perSecond, isolates)), SCRAPE_CALLS],
  ] as const;
  for (const [part, counted, moreCalls] of parts) {
    const scale = requests / counted.requests;
    const [calls, rows] = [counted.calls * scale + moreCalls, counted.rows * scale];
    print(name, part, rounded(calls / 1e6), rounded(rows / 1e6), money(dollarsFor(calls, rows)));
  }
}
