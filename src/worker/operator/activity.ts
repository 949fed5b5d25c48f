import {
  type Counts,
  FAULT_TIMES,
  FAULTS,
  type Label,
  RECENT,
  RECENT_MS,
  SLOT_MS,
  seriesOf,
} from "../telemetry/metrics/counts.ts";
import { BUCKETS_MS, OVERFLOW } from "../telemetry/metrics/families.ts";
import type { FaultLabels } from "../telemetry/metrics/faults.ts";
import type { ActivityAnswer, FailureAnswer, Traffic } from "./answers.ts";

const REFUSALS = { refused: "plugin_rejections_total", reported: "report_only_verdicts_total" } as const;
const LISTED_FAILURES = 50;

export const ACTIVITY_FAMILIES = [RECENT, FAULTS, FAULT_TIMES, ...Object.values(REFUSALS)];

/** What the console draws. */
export function describeActivity(totals: Counts, now: number): ActivityAnswer {
  const first = now - (now % SLOT_MS) + SLOT_MS - RECENT_MS;
  const starts = Array.from({ length: RECENT_MS / SLOT_MS }, (_, index) => first + index * SLOT_MS);
  const amountIn = (start: number, label: Label): number =>
    totals[RECENT]?.[JSON.stringify([start, label])] ?? 0;
  return {
    now,
    slot_ms: SLOT_MS,
    recent: trafficOf((label) => starts.reduce((sum, start) => sum + amountIn(start, label), 0)),
    slots: starts.map((start) => ({ start, ...trafficOf((label) => amountIn(start, label)) })),
    refusals: refusalsOf(totals),
    failures: failuresOf(totals),
  };
}

function trafficOf(amountOf: (label: Label) => number): Traffic {
  const buckets = BUCKETS_MS.map(amountOf);
  const requests = buckets.reduce((sum, amount) => sum + amount, amountOf(OVERFLOW));
  return {
    requests,
    client_errors: amountOf("4xx"),
    server_errors: amountOf("5xx"),
    median_ms: requests > 0 ? durationAtRank(buckets, 0.5 * requests) : null,
    p95_ms: requests > 0 ? durationAtRank(buckets, 0.95 * requests) : null,
  };
}

/** Takes a bucket's requests to be spread evenly over it, as Prometheus does. */
function durationAtRank(buckets: readonly number[], rank: number): number {
  let left = rank;
  let lower = 0;
  for (const [index, upper] of BUCKETS_MS.entries()) {
    const amount = buckets[index] ?? 0;
    if (left <= amount) return Math.round(10 * (lower + ((upper - lower) * left) / amount)) / 10;
    left -= amount;
    lower = upper;
  }
  return lower;
}

function refusalsOf(totals: Counts): ActivityAnswer["refusals"] {
  const rows = new Map<string, ActivityAnswer["refusals"][number]>();
  for (const kind of ["refused", "reported"] as const) {
    for (const [[plugin], amount] of seriesOf<[string]>(totals, REFUSALS[kind])) {
      const row = rows.get(plugin) ?? { plugin, refused: 0, reported: 0 };
      row[kind] += amount;
      rows.set(plugin, row);
    }
  }
  return [...rows.values()].sort((a, b) => b.refused + b.reported - a.refused - a.reported);
}

function failuresOf(totals: Counts): FailureAnswer[] {
  return seriesOf<FaultLabels>(totals, FAULTS)
    .sort((a, b) => b[1] - a[1])
    .slice(0, LISTED_FAILURES)
    .map(([labels, count]) => {
      const [route, part, location, keyword, field] = labels;
      const lastSeen = totals[FAULT_TIMES]?.[JSON.stringify(labels)] ?? 0;
      return { route, in: part, location, keyword, field, count, last_seen: lastSeen };
    });
}
