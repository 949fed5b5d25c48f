import type { Claim } from "../store.ts";
import type { Rows } from "./rows.ts";

const PREFIX = "slot:";

/** The slots of requests in flight: a row each, holding the time at which it expires. */
export class SlotTable {
  readonly #rows: Rows;
  readonly #held: Map<string, number>;
  /** No slot expires before this. */
  #nextSweep = 0;

  constructor(rows: Rows) {
    this.#rows = rows;
    this.#held = new Map(rows.list<number>({ prefix: PREFIX }));
  }

  get ids(): string[] {
    return Array.from(this.#held.keys(), (key) => key.slice(PREFIX.length));
  }

  get expires(): number {
    let last = 0;
    for (const expires of this.#held.values()) last = Math.max(last, expires);
    return last;
  }

  hold(freed: readonly string[], claims: readonly Claim[], now: number): number[] {
    for (const id of freed) this.#free(PREFIX + id);
    if (now >= this.#nextSweep) this.#sweep(now);
    return claims.map(({ id, most, ttl }) => {
      if (this.#held.size >= most) return 0;
      this.#rows.put(PREFIX + id, now + ttl);
      this.#nextSweep = Math.min(this.#nextSweep, now + ttl);
      return this.#held.set(PREFIX + id, now + ttl).size;
    });
  }

  #free(key: string): void {
    if (this.#held.delete(key)) this.#rows.delete(key);
  }

  #sweep(now: number): void {
    this.#nextSweep = Number.POSITIVE_INFINITY;
    for (const [key, expires] of this.#held) {
      if (expires <= now) this.#free(key);
      else this.#nextSweep = Math.min(this.#nextSweep, expires);
    }
  }
}
