import type { Store } from "../store.ts";

export interface Clock {
  now(): number;
  /** Returns the way to cancel. */
  after(delay: number, action: () => void): () => void;
}

/** What a client has of the world. */
export interface Link {
  readonly store: Store;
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

export function pause(clock: Clock, delay: number): Promise<void> {
  return new Promise((resolve) => clock.after(delay, resolve));
}
