import type { Contract, Failure, Fault, Verdict } from "../model/contract.ts";

/** What happened to a request, noted on the way for logs and metrics. */
export interface Outcome {
  readonly startedAt: number;
  /** The plugin or step that answered in place of the upstream. */
  refusedBy?: string;
  /** The report-only plugins that would have refused it. */
  reportedBy?: string[];
  /** Set once the request has reached the validation step. */
  validationType?: Contract["type"] | "none";
  verdict?: Verdict;
  responseFailure?: Failure;
  /** What plugins that validate have found. */
  pluginFaults?: readonly Fault[];
  upstreamStatus?: number;
  upstreamMs?: number;
  /** What went wrong in the gateway or the upstream. It may hold addresses, so no client sees it. */
  error?: unknown;
}

/** Who refused a request. A plugin that answers a preflight has not. */
export function refuserOf(exchange: {
  outcome: Outcome;
  method: string;
  status?: number;
}): string | undefined {
  const isPreflight = exchange.method === "OPTIONS" && (exchange.status ?? 0) < 300;
  return isPreflight ? undefined : exchange.outcome.refusedBy;
}
