import type { Store } from "../store.ts";

export interface Clock {
  now(): number;
  /** Returns the way to cancel. */
  after(delay: number, action: () => void): () => void;
}

/** The store, the clock and the counters that a client uses, which the simulation replaces. */
export interface Link<Far = Store> {
  readonly store: Far;
  readonly clock: Clock;
  onCall(): void;
  onFailure(error: unknown): void;
}

/** A longer timer would overflow, and fire at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delay, action) {
    const timer = setTimeout(action, Math.min(delay, LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
};

/** Shortens a duration from the store, so that it ends in time even on a clock that ticks coarsely and drifts. */
export function lessClockDrift(duration: number): number {
  return Math.floor(duration * 0.999) - 1;
}

export function pause(clock: Clock, delay: number): Promise<void> {
  return new Promise((resolve) => clock.after(delay, resolve));
}
