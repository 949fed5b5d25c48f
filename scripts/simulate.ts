/** Prints the tables in docs/limits.md, and fails if any limit admitted too much. */
import type { WindowType } from "../src/plugins/shared/limiter/store.ts";
import { dollarsFor } from "./simulation/prices.ts";
import { type Result, simulateQuota, simulateSlots } from "./simulation/simulate.ts";
import type { Conditions } from "./simulation/world.ts";

const PER_SECOND = 2000;
const TRAFFIC: Conditions = {
  seed: Number(process.argv[2] ?? 1),
  locations: 300,
  seconds: 300,
  perSecond: PER_SECOND,
  swing: 1,
  faults: 0.001,
  deaths: 0.0001,
};
if (!Number.isInteger(TRAFFIC.seed))
  throw new Error("Usage: npm run simulate [-- SEED], with a whole number");

type Mode = [name: string, run: (allowedPerSecond: number) => Promise<Result>];

function windows(kind: WindowType): Mode[] {
  const run = (term: number) => (allowed: number) =>
    simulateQuota(TRAFFIC, { kind, count: allowed * 60, window: 60_000 }, term);
  return [
    [`\`${kind}\``, run(0)],
    [`\`${kind}\`, leased`, run(1000)],
  ];
}

const MODES: Mode[] = [
  ...windows("fixed"),
  ...windows("sliding"),
  ...windows("approximate_sliding"),
  ["`limit-req`", (rate) => simulateQuota(TRAFFIC, { kind: "bucket", rate, burst: rate })],
  ["`limit-conn`", (most) => simulateSlots(TRAFFIC, { most, ttl: 30_000, duration: 1000 })],
];

console.log("| Mode | Load | Too many | Too few | Calls | Rows written | Dollars |");
console.log("| --- | ---: | ---: | ---: | ---: | ---: | ---: |");
for (const [name, run] of MODES) {
  for (const load of [0.5, 1, 10]) {
    const { requests, admitted, over, ideal, calls, rows } = await run(PER_SECOND / load);
    const perMillion = (count: number): string =>
      (Math.round((count / requests) * 1000) * 1000).toLocaleString("en");
    const under = `${(100 * Math.max(0, 1 - admitted / ideal)).toFixed(1)}%`;
    const dollars = ((dollarsFor(calls, rows) * 1e6) / requests).toFixed(2);
    console.log(
      `| ${[name, `${load}×`, over, under, perMillion(calls), perMillion(rows), dollars].join(" | ")} |`,
    );
    if (over > 0) process.exitCode = 1;
  }
}

const ONE_ISOLATE: Conditions = { ...TRAFFIC, locations: 1, perSecond: 20, faults: 0, deaths: 0 };
const CROWD: Conditions = { ...TRAFFIC, seconds: 60, faults: 0, deaths: 0, capacity: 200 };
const WAITS: [traffic: string, conditions: Conditions, terms: number[]][] = [
  ["20 a second in one isolate, 20 ms away", { ...ONE_ISOLATE, distance: 20 }, [0, 1000]],
  ["The same, 100 ms away", { ...ONE_ISOLATE, distance: 100 }, [0, 1000]],
  ["100 a second from 300 locations", { ...CROWD, perSecond: 100 }, [0, 1000]],
  ["200 a second", { ...CROWD, perSecond: 200 }, [0]],
  ["400 a second", { ...CROWD, perSecond: 400 }, [0, 1000]],
  ["2,000 a second", CROWD, [0, 1000, 5000]],
];

console.log(
  "\n| Traffic | `sync_interval` | Calls a second | Requests that wait | Median | 99th percentile |",
);
console.log("| --- | ---: | ---: | ---: | ---: | ---: |");
for (const [traffic, conditions, terms] of WAITS) {
  for (const term of terms) {
    const limit = { kind: "fixed", count: 2 * conditions.perSecond * 60, window: 60_000 } as const;
    const { requests, over, calls, waits } = await simulateQuota(conditions, limit, term);
    const share = `${((100 * waits.length) / requests).toFixed(1)}%`;
    const times = [0.5, 0.99].map(
      (rank) => `${waits[Math.floor(rank * waits.length)]?.toLocaleString("en")} ms`,
    );
    const cells = [traffic, term / 1000 || "off", Math.round(calls / conditions.seconds), share, ...times];
    console.log(`| ${cells.join(" | ")} |`);
    if (over > 0) process.exitCode = 1;
  }
}
