import type { Store } from "../store.ts";

export interface Clock {
  now(): number;
  /** Returns the way to cancel. */
  after(delay: number, action: () => void): () => void;
}

/** What a client has of the world. */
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

/** The part of a store's duration that has surely not passed, on a clock that ticks and drifts. */
export function lessClockDrift(duration: number): number {
  return Math.floor(duration * 0.999) - 1;
}

export function pause(clock: Clock, delay: number): Promise<void> {
  return new Promise((resolve) => clock.after(delay, resolve));
}
