import { FAULT_TIMES, FAULTS } from "../telemetry/metrics/counts.ts";
import { BUCKETS_MS } from "../telemetry/metrics/families.ts";
import {
  addRow,
  FIRST_BUCKET,
  RANGES,
  type RowLabels,
  type Rows,
  startsOf,
} from "../telemetry/metrics/history.ts";
import type { Question, Report } from "../telemetry/metrics/report.ts";
import type { ActivityAnswer, Duration, Traffic } from "./answers.ts";

/** What the console draws. */
export function describeActivity(report: Report, { range, now, route }: Question): ActivityAnswer {
  const { traffic, rows, counts, requests } = report;
  const answer: ActivityAnswer = {
    now,
    slot_ms: RANGES[range][0],
    recent: trafficOf(sumOf(traffic)),
    slots: startsOf(range, now).map((start) => ({ start, ...trafficOf(traffic[start]) })),
    routes: [],
    nodes: [],
    problems: [],
    failures: [],
    requests: requests.sort((a, b) => b.time - a.time),
  };
  const isWanted = (name: string): boolean => name === (route ?? name);
  for (const [key, figures] of Object.entries(rows)) {
    const labels: RowLabels = JSON.parse(key);
    const [last_seen = 0, count = 0, failed = 0] = figures;
    if (labels[0] === "route") answer.routes.push({ route: labels[1], ...trafficOf(figures) });
    if (labels[0] === "node") {
      const [, node, upstream] = labels;
      const last_down = rows[JSON.stringify(["down", node, upstream])]?.[0];
      answer.nodes.push({ node, upstream, calls: count, failed, last_failed: last_seen, last_down });
    }
    if (labels[0] === "problem" && isWanted(labels[1])) {
      const [, route, status, by = "", code = ""] = labels;
      answer.problems.push({ route, status, by, code, count, last_seen });
    }
  }
  for (const [key, count] of Object.entries(counts[FAULTS] ?? {})) {
    const [route, part, location, keyword, field] = JSON.parse(key);
    const last_seen = counts[FAULT_TIMES]?.[key] ?? 0;
    if (isWanted(route))
      answer.failures.push({ route, in: part, location, keyword, field, count, last_seen });
  }
  // One 500 matters more than a thousand 401s.
  answer.problems.sort((a, b) => Number(b.status >= 500) - Number(a.status >= 500) || b.count - a.count);
  answer.failures.sort((a, b) => b.count - a.count);
  return answer;
}

function sumOf(rows: Rows): number[] | undefined {
  const sum: Rows = {};
  for (const figures of Object.values(rows)) addRow(sum, "all", figures);
  return sum.all;
}

function trafficOf(figures: readonly number[] = []): Traffic {
  const [slowest = 0, client_errors = 0, server_errors = 0] = figures;
  const buckets = figures.slice(FIRST_BUCKET);
  const requests = buckets.reduce((sum, amount) => sum + amount, 0);

  function durationAt(share: number): Duration {
    let [index, below] = [0, buckets[0] ?? 0];
    while (below < share * requests) below += buckets[++index] ?? 0;
    const [from = 0, to] = [BUCKETS_MS[index - 1], BUCKETS_MS[index]];
    // Counts from an earlier release have no longest duration.
    return [from, slowest > from ? Math.min(slowest, to ?? slowest) : (to ?? null)];
  }
  return { requests, client_errors, server_errors, median: durationAt(0.5), p95: durationAt(0.95), slowest };
}
