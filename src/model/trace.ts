// What the Worker of `gatehouse explain` and `gatehouse test` notes of a request.
import type { Verdict } from "./contract.ts";

export interface TraceOptions {
  /** Set when there are no stand-ins, so a step that makes an outside call is assumed to pass. */
  readonly isOffline?: boolean;
  /** The consumer that the caller is assumed to be. */
  readonly assumedConsumer?: string;
}

/** What a `fetch` is: the request being forwarded, a health check of an upstream, or anything else. */
export type CallKind = "upstream" | "probe" | "other";

export interface Trace {
  /** Absent if the request was answered before a route was chosen. */
  routing?: Routing;
  consumer?: string;
  steps: TraceStep[];
  verdict?: Verdict;
  /** The calls that no step waited for. */
  calls: string[];
  /** The calls that were not HTTP, including those that steps made. */
  sockets: string[];
  error?: string;
}

export interface Routing {
  route?: number;
  pattern?: string;
  params: [name: string, value: string][];
  /** Set when the route has the request although it does not match it exactly. */
  takenAs?: "spelling" | "preflight";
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
  /** The alternative of the operation's `security` that has admitted the caller. */
  alternative?: string;
  /** The numbers that it has added to the request's record, in words. */
  figures: string[];
  setHeaders: string[];
  removedHeaders: string[];
}
