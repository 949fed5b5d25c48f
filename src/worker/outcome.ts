import type { Contract, Failure, Fault, Verdict } from "../model/contract.ts";
import type { AttemptRecord, RequestError } from "../model/record.ts";

/** What happens to a request, noted on the way. `RequestRecord` is made from it, and explains its members. */
export interface Outcome {
  readonly startedAt: number;
  answeredAt?: number;
  isRecorded?: true;
  refusedBy?: string;
  answeredBy?: string;
  reportedBy?: string[];
  /** Set once the request has reached the validation step. */
  validationType?: Contract["type"] | "none";
  verdict?: Verdict;
  responseFailure?: Failure;
  /** What plugins that validate have found. */
  pluginFaults?: readonly Fault[];
  readonly attempts: AttemptRecord[];
  /** The one under way, in a request that may be recorded before it ends. */
  openAttempt?: Omit<AttemptRecord, "durationMs">;
  upstreamStatus?: number;
  upstreamMs?: number;
  error?: RequestError;
  /** What was thrown. It may hold addresses, so no client sees it. */
  cause?: unknown;
  annotations?: Record<string, string | number>;
}
