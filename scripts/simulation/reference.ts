/**
 * The limits as the docs word them: one request at a time, in one place, with no thought for cost.
 * It shares no code with the gateway, which tests and the simulation compare with it.
 */
import type { Limit } from "../../src/plugins/shared/limiter/store.ts";

interface Ruling {
  admitted: boolean;
  remaining: number;
  /** Milliseconds until the reset or, if refused, the retry. */
  reset: number;
  delay: number;
}

export class Reference {
  /** The time of every admitted request. */
  readonly #times: number[] = [];
  #opened = Number.NEGATIVE_INFINITY;
  #backlog: number | undefined;
  #last = 0;

  /** Opens a fixed window if none is open. This is the effect of a request whose answer is lost. */
  touch(limit: Limit, now: number): void {
    if (limit.kind === "fixed" && now >= this.#opened + limit.window) this.#opened = now;
  }

  request(limit: Limit, now: number): Ruling {
    if (limit.kind === "bucket") {
      const { rate, burst } = limit;
      const drained = (rate * (now - this.#last)) / 1000;
      const backlog = this.#backlog === undefined ? 0 : Math.max(this.#backlog - drained + 1, 0);
      if (backlog > burst + 1e-9) return refusal(((backlog - burst) / rate) * 1000);
      this.#backlog = backlog;
      this.#last = now;
      return { admitted: true, remaining: 0, reset: 0, delay: (backlog / rate) * 1000 };
    }

    const { kind, count, window } = limit;
    this.touch(limit, now);
    let used = this.#since(this.#opened);
    let reset = this.#opened + window - now;
    let retry = reset;
    if (kind === "sliding") {
      used = this.#since(now - window + 1);
      retry = reset = (this.#times[this.#times.length - used] ?? now) + window - now;
    } else if (kind === "approximate_sliding") {
      const start = Math.floor(now / window) * window;
      const current = this.#since(start);
      const previous = Math.min(this.#since(start - window) - current, count);
      reset = start + window - now;
      used = (previous * reset) / window + current;
      retry = current < count ? reset - ((count - current) * window) / previous : reset;
    }
    if (used >= count) return refusal(retry);
    this.#times.push(now);
    return { admitted: true, remaining: Math.max(0, Math.floor(count - used - 1)), reset, delay: 0 };
  }

  /** How many were admitted at or after a time. */
  #since(time: number): number {
    let [low, high] = [0, this.#times.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#times[middle] as number) < time) low = middle + 1;
      else high = middle;
    }
    return this.#times.length - low;
  }
}

function refusal(reset: number): Ruling {
  return { admitted: false, remaining: 0, reset, delay: 0 };
}
