import { setImmediate } from "node:timers/promises";
import type { Clock } from "../../src/plugins/shared/limiter/client/link.ts";

interface Event {
  action: (() => void) | undefined;
}

/** Simulated time, in whole milliseconds. Promises run as they really do, between its events. */
export class Timeline {
  now = 0;
  readonly #events = new Map<number, Event[]>();
  #due = 0;

  after(delay: number, action: () => void): () => void {
    const at = this.now + Math.ceil(delay);
    const event: Event = { action };
    const events = this.#events.get(at);
    if (events) events.push(event);
    else this.#events.set(at, [event]);
    this.#due++;
    return () => {
      event.action = undefined;
    };
  }

  /** A clock that is `offset` milliseconds out, and gains `drift` of the time that passes. */
  clock(offset = 0, drift = 0): Clock {
    return {
      now: () => Math.floor(offset + this.now * (1 + drift)),
      after: (delay, action) => this.after(delay, action),
    };
  }

  /** Runs for a time, or until nothing is left to happen. */
  async run(duration = Number.POSITIVE_INFINITY): Promise<void> {
    const end = this.now + duration;
    await setImmediate();
    for (;;) {
      for (let events = this.#events.get(this.now); events; events = this.#events.get(this.now)) {
        this.#events.delete(this.now);
        this.#due -= events.length;
        for (const event of events) event.action?.();
        await setImmediate();
      }
      if (this.now >= end || (this.#due === 0 && end === Number.POSITIVE_INFINITY)) return;
      this.now++;
    }
  }
}
