/**
 * What an isolate and a store say to each other. Old and new code meet here during a deploy, so a
 * field may be added but never changed. Times are milliseconds, and always durations: no two clocks
 * are ever compared.
 */
import type { WorkerContext } from "../../../sdk/index.ts";

export type WindowType = "fixed" | "sliding" | "approximate_sliding";

export interface WindowLimit {
  readonly kind: WindowType;
  readonly count: number;
  readonly window: number;
}

export interface BucketLimit {
  readonly kind: "bucket";
  /** Requests a second. */
  readonly rate: number;
  readonly burst: number;
}

export type Limit = WindowLimit | BucketLimit;

/** An isolate's request for quota to spend without asking. */
export interface LeaseRequest {
  /** The longest that the lease may last. */
  readonly term: number;
  /** Requests a millisecond that the isolate is confident of. */
  readonly pace: number;
  /** How much of the term the call itself will use up. */
  readonly lag: number;
}

/** What was left of a lease when it ended. */
export interface Unused {
  readonly receipt: number;
  readonly amount: number;
}

export interface Demand {
  /** Requests that are waiting. */
  readonly cost: number;
  readonly lease?: LeaseRequest | undefined;
  /**
   * Like `lease`, when no request is waiting. It is a separate field because an older store would grant such
   * a lease without recording it.
   */
  readonly renewal?: LeaseRequest | undefined;
  readonly unused?: readonly Unused[];
}

export interface Grant {
  /** How many of the waiting requests may pass, first come first served. */
  readonly admitted: number;
  /** Further requests that may pass within `term`. They are already counted. */
  readonly leased: number;
  readonly term: number;
  /** Says where the lease was counted. Only a store that renews leases and takes them back gives one. */
  readonly receipt?: number;
  /** Quota left after all of these. Negative when more is used than the count allows. */
  readonly remaining: number;
  readonly reset: number;
  /** How long every further request is certain to be refused; 0 if there is room. */
  readonly retry: number;
  /** How long a bucket holds the first admitted request. */
  readonly delay: number;
}

/** The isolate names a slot, so that it can give it back even if it never hears the answer. */
export interface Claim {
  readonly id: string;
  /** The most slots that may be held, this one included. */
  readonly most: number;
  readonly ttl: number;
}

/** Holds the truth about counters. Each call is atomic, and is made on behalf of the request in `context`. */
export interface Store {
  /** How long a request may wait for an answer. */
  readonly timeout: number;
  /** How long a call may hold up the next for the same counter. Half the timeout, unless given. */
  readonly patience?: number;
  take(context: WorkerContext, name: string, limit: Limit, demand: Demand): Promise<Grant>;
  /** Frees slots, then gives each claim its place among those held: from 1, or 0 if it is refused. */
  hold(
    context: WorkerContext,
    name: string,
    freed: readonly string[],
    claims: readonly Claim[],
  ): Promise<number[]>;
}

/**
 * State is kept this long after it stops mattering, so that a returning key is not deleted and created again
 * each time.
 */
export const LINGER = 30_000;
