/**
 * The limits, as pure functions of state, time and demand. `redis/scripts.ts` has the same arithmetic in
 * Lua. A store's clock may step back when it moves to another machine; that never frees any quota.
 */
import type { BucketLimit, Demand, Grant, WindowLimit } from "./store.ts";

export interface Decision<State> {
  readonly grant: Grant;
  /** To be stored only if something was admitted. */
  readonly state: State;
  /** When that state stops mattering. */
  readonly expires: number;
}

/**
 * A lease stays in a sliding window for its term longer than its requests would have. Keeping the term
 * to this part of the window keeps that loss near 2% of the quota, whatever `sync_interval` is.
 */
const SLIDING_TERM_SHARE = 1 / 50;

type Share = Pick<Grant, "admitted" | "leased" | "term">;

/**
 * Admits the waiting requests, and then adds a lease, so that the two together take at most a tenth of the
 * room.
 */
function share(room: number, { cost, lease }: Demand, longestTerm: number): Share {
  const admitted = Math.max(0, Math.min(cost, room));
  if (lease) {
    const term = Math.floor(Math.min(lease.term, longestTerm));
    const leased = Math.min(Math.floor(lease.pace * (term - lease.lag)), Math.floor(room / 10) - admitted);
    if (leased > 0) return { admitted, leased, term };
  }
  return { admitted, leased: 0, term: 0 };
}

/** Rounds a wait up to a whole millisecond, ignoring floating-point error. */
function ticks(wait: number): number {
  return Math.max(1, Math.ceil(wait - 1e-6));
}

interface FixedState {
  readonly opened: number;
  readonly used: number;
}

export function fixedWindow(
  stored: FixedState | undefined,
  { count, window }: WindowLimit,
  demand: Demand,
  now: number,
): Decision<FixedState> {
  const { opened, used } = stored && now - stored.opened < window ? stored : { opened: now, used: 0 };
  const reset = window - (now - opened);
  const { admitted, leased, term } = share(count - used, demand, reset);
  const remaining = count - used - admitted - leased;
  return {
    grant: { admitted, leased, term, remaining, reset, retry: remaining > 0 ? 0 : reset, delay: 0 },
    state: { opened, used: used + admitted + leased },
    expires: opened + window,
  };
}

/** What is in a sliding window: how many requests, and the times of the first and last. */
export interface Occupancy {
  readonly used: number;
  readonly oldest: number;
  readonly newest: number;
}

export function slidingWindow(
  occupancy: Occupancy | undefined,
  { count, window }: WindowLimit,
  demand: Demand,
  now: number,
): Decision<Occupancy> {
  const used = occupancy?.used ?? 0;
  const { admitted, leased, term } = share(count - used, demand, window * SLIDING_TERM_SHARE);
  // A lease may be spent at its last moment, so that is when it is recorded. Entries stay in order.
  const newest = Math.max(now + term, occupancy?.newest ?? now);
  const oldest = occupancy?.oldest ?? newest;
  const reset = window - (now - oldest);
  const remaining = count - used - admitted - leased;
  return {
    grant: { admitted, leased, term, remaining, reset, retry: remaining > 0 ? 0 : reset, delay: 0 },
    state: { used: used + admitted + leased, oldest, newest },
    expires: newest + window,
  };
}

interface ApproximateState {
  readonly opened: number;
  readonly current: number;
  readonly previous: number;
}

export function approximateWindow(
  stored: ApproximateState | undefined,
  { count, window }: WindowLimit,
  demand: Demand,
  now: number,
): Decision<ApproximateState> {
  const opened = Math.max(now - (now % window), stored?.opened ?? 0);
  let before = 0;
  let previous = 0;
  if (stored?.opened === opened) ({ current: before, previous } = stored);
  else if (stored?.opened === opened - window) previous = stored.current;

  const reset = window - Math.max(0, now - opened);
  const weight = Math.min(previous, count);
  const carried = (weight * reset) / window;
  const { admitted, leased, term } = share(count - before - Math.floor(carried), demand, reset);
  const current = before + admitted + leased;
  let retry = 0;
  if (current >= count) retry = reset;
  else if (current + Math.floor(carried) >= count)
    retry = ticks(reset - ((count - current) * window) / weight);
  return {
    grant: {
      admitted,
      leased,
      term,
      remaining: count - current - Math.ceil(carried),
      reset,
      retry,
      delay: 0,
    },
    state: { opened, current, previous },
    expires: opened + 2 * window,
  };
}

interface BucketState {
  readonly at: number;
  readonly backlog: number;
}

export function leakyBucket(
  stored: BucketState | undefined,
  { rate, burst }: BucketLimit,
  { cost }: Demand,
  now: number,
): Decision<BucketState> {
  const at = Math.max(now, stored?.at ?? now);
  const first = stored ? Math.max(stored.backlog - (rate * (at - stored.at)) / 1000 + 1, 0) : 0;
  // The allowance absorbs rounding, which would otherwise refuse a request that is exactly on time.
  const room = Math.floor(burst - first + 1e-9) + 1;
  const admitted = Math.max(0, Math.min(cost, room));
  const next = first + admitted;
  const retry = admitted < room ? 0 : ticks(((next - burst) * 1000) / rate);
  return {
    grant: { admitted, leased: 0, term: 0, remaining: 0, reset: 0, retry, delay: (first * 1000) / rate },
    state: { at, backlog: next - 1 },
    expires: at + (next * 1000) / rate,
  };
}
