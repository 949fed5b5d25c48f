/** Prints the tables in docs/plans.md, and fails if a quota admitted too much or a bill was too low. */
import { dollarsFor } from "./simulation/prices.ts";
import { CALENDARS, type Calendar, simulateLedger } from "./simulation/quotas.ts";

const CALM = { seed: 1, locations: 300, seconds: 20, perSecond: 1000, swing: 1, faults: 0, deaths: 0 };
const COUNT = 10_000;

console.log(
  "| Across | Faults | Served over the count | Billed but not served |\n| --- | --- | ---: | ---: |",
);
for (const [name, calendar] of Object.entries(CALENDARS)) {
  for (const [faults, deaths] of [
    ["Lost calls", 0],
    ["The same, and kills", 0.001],
  ] as const) {
    const traffic = { count: COUNT, dearest: 5, mishaps: 0.3 };
    const { periods } = await simulateLedger({ ...CALM, faults: 0.01, deaths }, calendar, traffic);
    const over = Math.max(0, ...periods.map(({ served }) => served - COUNT));
    const excess = periods.map(({ served, billed }) => (billed - served) / COUNT);
    console.log(`| ${name} | ${faults} | ${over} | ${(100 * Math.max(...excess)).toFixed(2)}% |`);
    if (over > 0 || Math.min(...excess) < 0) process.exitCode = 1;
  }
}

console.log("\n| One consumer's traffic | Calls | Rows written | Dollars |\n| --- | ---: | ---: | ---: |");
const month: Calendar = {
  allowance: { period: "month" },
  billingDay: 1,
  moments: { "2027-01-15T12:00Z": false },
};
for (const [perSecond, locations, seconds] of [
  [1, 1, 1000],
  [100, 3, 300],
  [1000, 3, 300],
  [1000, 300, 300],
] as const) {
  const { requests, calls, rows } = await simulateLedger(
    { ...CALM, perSecond, locations, seconds },
    month,
    {},
  );
  const perMillion = (count: number): string =>
    (Math.round((count / requests) * 1000) * 1000).toLocaleString("en");
  const dollars = ((dollarsFor(calls, rows) * 1e6) / requests).toFixed(2);
  const traffic = `${perSecond.toLocaleString("en")} a second, from ${locations} isolate${locations > 1 ? "s" : ""}`;
  console.log(`| ${traffic} | ${perMillion(calls)} | ${perMillion(rows)} | ${dollars} |`);
}
