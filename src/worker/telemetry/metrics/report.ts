// What the console asks of each object, and how their answers add up.
import { addCounts, type Counts } from "./counts.ts";
import type { FailedRequest } from "./failed-requests.ts";
import { addRow, type History, type Range, type RowLabels, type Rows, startsOf } from "./history.ts";

export interface Question {
  readonly range: Range;
  readonly now: number;
  /** Limits the traffic and the failed requests to one route. */
  readonly route?: string;
  readonly withRequests?: boolean;
}

export interface Report {
  /** The figures of a `route` row, by the start of each slot. */
  readonly traffic: Rows;
  /** The sum of the range's slots. */
  readonly rows: Rows;
  readonly counts: Counts;
  readonly requests: FailedRequest[];
}

export function sumUp(history: History, { range, now, route }: Question): Pick<Report, "traffic" | "rows"> {
  const traffic: Rows = {};
  const rows: Rows = {};
  const labels: RowLabels = ["route", route ?? ""];
  const wanted = route === undefined ? '["route"' : JSON.stringify(labels);
  for (const start of startsOf(range, now)) {
    for (const [key, figures] of Object.entries(history[range]?.[start] ?? {})) {
      addRow(rows, key, figures);
      if (key.startsWith(wanted)) addRow(traffic, String(start), figures);
    }
  }
  return { traffic, rows };
}

export function addReport(sum: Report, report: Report): Report {
  for (const part of ["traffic", "rows"] as const)
    for (const [key, figures] of Object.entries(report[part])) addRow(sum[part], key, figures);
  addCounts(sum.counts, report.counts);
  sum.requests.push(...report.requests);
  return sum;
}
