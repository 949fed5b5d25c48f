import type { Contract, Failure, Verdict } from "../model/contract.ts";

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
  upstreamStatus?: number;
  upstreamMs?: number;
  /** What went wrong in the gateway or the upstream. It may hold addresses, so no client sees it. */
  error?: unknown;
}
