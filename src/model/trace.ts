// What the Worker that `gatehouse explain` builds notes of its one request.
import type { Verdict } from "./contract.ts";

/** Asking the Worker for this URL gives the `Trace`. */
export const TRACE_URL = "http://gatehouse.invalid/trace";

/** The variable that names the consumer to take the caller for. */
export const ASSUMED_CONSUMER = "GATEHOUSE_ASSUMED_CONSUMER";

export interface Trace {
  /** Absent if the request was answered before a route was chosen. */
  routing?: Routing;
  consumer?: string;
  steps: TraceStep[];
  verdict?: Verdict;
  upstream?: UpstreamCall;
  /** The calls that no step waited for. */
  calls: string[];
  error?: string;
}

export interface Routing {
  route?: number;
  pattern?: string;
  params: [name: string, value: string][];
  /** The routes that were tried first. `condition` is the position of the first one that does not hold. */
  turnedDown: { route: number; condition?: number }[];
}

export interface TraceStep {
  /** A position in the gateway's uses. */
  use: number;
  phase?: string;
  verdict:
    | "passed"
    | "refused"
    | "reported"
    | "answered"
    | "failed"
    | "skipped"
    | "assumed"
    | "needs network";
  status?: number;
  error?: string;
  /** What it tried to reach. */
  calls: string[];
  changes?: StepChanges;
}

export interface StepChanges {
  consumer?: string;
  method?: string;
  target?: string;
  status?: number;
  setHeaders: string[];
  removedHeaders: string[];
}

export interface UpstreamCall {
  method: string;
  url: string;
  headers: [name: string, value: string][];
  bodyBytes: number;
}
