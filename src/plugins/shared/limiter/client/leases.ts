import type { Demand, Grant, LeaseRequest, Unused, WindowLimit } from "../store.ts";
import { lessClockDrift } from "./link.ts";

interface Block {
  left: number;
  readonly ends: number;
  readonly receipt: number | undefined;
}

/** A call is allowed to take this many times as long as the last one. */
const LAG_MARGIN = 1.5;
/** Only a request can start a renewal, so renew while about this many more are expected before the lease ends. */
const CHANCES = 4;
/** Leases are not renewed below this many requests in a term, since most requests would then start a renewal. */
const LEAST_TO_RENEW = 6;

/**
 * The quota that an isolate holds for one counter. While the counter has plenty, it asks for more than it
 * expects to need, renews that early, and gives back what was left. Otherwise it asks for little.
 */
export class Leases {
  readonly #limit: WindowLimit;
  readonly #term: number;
  /** The oldest first. */
  #blocks: Block[] = [];
  /** About the number of requests in the last term: each one fades away over that time. */
  #recent = 0;
  #seen = 0;
  #lag = 0;
  /** No lease can outlast this. */
  #windowEnds = 0;
  #isPlentiful = false;
  /** Set by a call that brings a lease, so that a store which fails or has none is not asked again and again. */
  #mayRenew = false;

  constructor(limit: WindowLimit, term: number) {
    this.#limit = limit;
    this.#term = term;
  }

  noteRequest(now: number): void {
    this.#recent = this.#recent * Math.exp(Math.min(0, this.#seen - now) / this.#term) + 1;
    this.#seen = now;
  }

  spend(now: number): boolean {
    const block = this.#blocks.find(({ left, ends }) => left > 0 && now < ends);
    if (block) block.left--;
    return block !== undefined;
  }

  forget(): void {
    this.#blocks = [];
  }

  /** How much of the held quota can still be spent at `time`. */
  heldAt(time: number): number {
    let held = 0;
    for (const { left, ends } of this.#blocks) if (time < ends) held += left;
    return held;
  }

  /** Whether what is held might run out, or end, before another call is answered. */
  needsRenewal(now: number): boolean {
    if (!this.#mayRenew || this.#recent < LEAST_TO_RENEW) return false;
    const pace = this.#recent / this.#term;
    const meanwhile = pace * this.#lag * LAG_MARGIN;
    const lead = Math.min(this.#lag * LAG_MARGIN + CHANCES / pace, 0.7 * this.#term);
    return this.heldAt(Math.min(now + lead, this.#windowEnds - 1)) < meanwhile + 3 * Math.sqrt(meanwhile) + 2;
  }

  /**
   * What to ask of the store for `cost` waiting requests. Unused quota of expired leases is handed back with
   * it.
   */
  demand(cost: number, now: number): Demand {
    const unused = this.#blocks.flatMap(({ left, ends, receipt }): Unused | [] =>
      now >= ends && left > 0 && receipt !== undefined ? { receipt, amount: left } : [],
    );
    this.#blocks = this.#blocks.filter(({ left, ends }) => left > 0 && now < ends);
    this.#mayRenew = false;
    return { cost, [cost > 0 ? "lease" : "renewal"]: this.#request(cost), unused };
  }

  receive({ leased, term, receipt, remaining, reset }: Grant, called: number, answered: number): void {
    const { kind, count, window } = this.#limit;
    this.#lag = Math.max(0, answered - called);
    this.#windowEnds = kind === "sliding" ? Number.POSITIVE_INFINITY : called + lessClockDrift(reset);
    if (leased > 0) this.#blocks.push({ left: leased, ends: called + lessClockDrift(term), receipt });
    // At its present rate, the counter would stay well under its count. An estimate covers a whole window.
    const elapsed = kind === "approximate_sliding" ? 1 : 1 - reset / window;
    this.#isPlentiful = receipt !== undefined && 1 - remaining / count <= 0.15 + 0.7 * elapsed;
    this.#mayRenew = this.#isPlentiful && leased > 0;
  }

  #request(waiting: number): LeaseRequest | undefined {
    const earlier = this.#recent - waiting;
    if (earlier <= 1) return undefined;
    const chance = Math.sqrt(earlier);
    const expected = this.#isPlentiful ? earlier + 2 * chance : (earlier - chance) / 2;
    return { term: this.#term, pace: expected / this.#term, lag: this.#lag };
  }
}
