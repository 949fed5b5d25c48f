import { LRUCache } from "lru-cache";
import type { WorkerContext } from "../../../../sdk/index.ts";
import type { Limit } from "../store.ts";
import { type Batch, Lane } from "./lane.ts";
import { Leases } from "./leases.ts";
import { type Link, lessClockDrift } from "./link.ts";
import { bounded, detached, REMEMBERED, storedName } from "./names.ts";

export interface Verdict {
  readonly admitted: boolean;
  readonly remaining: number;
  /** Milliseconds until the quota resets or, for a refusal, until it is worth trying again. */
  readonly reset: number;
  /** Milliseconds for which to hold an admitted request. */
  readonly delay: number;
}

/**
 * A limit as one plugin applies it. Constructing one builds strings, so reuse it while the limit stays the
 * same.
 */
export class Quota {
  readonly limit: Limit;
  /** How long a lease may last; 0 for none. */
  readonly term: number;
  /** With a key, this names the counter. It leaves out the settings that may change without resetting the count. */
  readonly counter: string;
  /**
   * With a key, this names the lane. It includes the count, since a lease or a refusal holds for one count
   * only.
   */
  readonly lane: string;

  constructor(scope: string, limit: Limit, term = 0) {
    this.limit = limit;
    this.term = term;
    const isBucket = limit.kind === "bucket";
    this.counter = `${scope} ${limit.kind} ${isBucket ? "" : limit.window} `;
    this.lane = `${isBucket ? `${limit.rate}+${limit.burst}` : limit.count} ${term} ${this.counter}`;
  }
}

/** A renewal is only asked for while the lane is idle, so it is alone in its batch. */
type Ask = "request" | "renewal";

class QuotaLane extends Lane<Ask, Verdict> {
  readonly #name: string;
  readonly #limit: Limit;
  readonly #leases: Leases | undefined;

  // The store decided at some moment between a call and its answer. So what it promised is counted from
  // the call, and what a client is told to wait for is counted from the answer.
  #called = 0;
  #refusalEnds = 0;
  #retryAt = 0;
  #resetAt = 0;
  #remaining = 0;

  constructor(link: Link, name: string, { limit, term }: Quota) {
    super(link);
    this.#name = name;
    this.#limit = limit;
    if (term > 0 && limit.kind !== "bucket") this.#leases = new Leases(limit, term);
  }

  take(context: WorkerContext): Verdict | Promise<Verdict | undefined> {
    const now = this.link.clock.now();
    this.#leases?.noteRequest(now);
    const verdict = this.#recall(now);
    if (!verdict) return this.join(context, "request", now);
    if (this.#leases?.needsRenewal(now) && this.isIdle(now)) void this.join(context, "renewal", now);
    return verdict;
  }

  protected serve(batch: Batch<Ask, Verdict>): Promise<void> | undefined {
    const now = this.link.clock.now();
    if (batch.asks[0] === "renewal") return this.#call(batch, 0, now);
    while (batch.answers.length < batch.asks.length) {
      const verdict = this.#recall(now);
      if (!verdict) return this.#call(batch, batch.asks.length - batch.answers.length, now);
      batch.answers.push(verdict);
    }
    return undefined;
  }

  #recall(now: number): Verdict | undefined {
    // If the clock was set back, it can no longer tell when a lease ends.
    if (now < this.#called) this.#leases?.forget();
    else if (this.#leases?.spend(now)) {
      const remaining = Math.max(0, this.#remaining + this.#leases.heldAt(now));
      return { admitted: true, remaining, reset: this.#resetAt - now, delay: 0 };
    } else if (now < this.#refusalEnds) {
      return { admitted: false, remaining: 0, reset: this.#retryAt - now, delay: 0 };
    }
    return undefined;
  }

  async #call({ context, answers }: Batch<Ask, Verdict>, cost: number, called: number): Promise<void> {
    const { store, clock } = this.link;
    const limit = this.#limit;
    const grant = await store.take(
      context,
      this.#name,
      limit,
      this.#leases?.demand(cost, called) ?? { cost },
    );

    const answered = clock.now();
    this.#called = called;
    this.#leases?.receive(grant, called, answered);
    this.#refusalEnds = called + lessClockDrift(grant.retry);
    this.#retryAt = answered + grant.retry;
    this.#resetAt = answered + grant.reset;
    this.#remaining = grant.remaining;

    const spacing = limit.kind === "bucket" ? 1000 / limit.rate : 0;
    for (let index = 0; index < grant.admitted; index++) {
      const remaining = Math.max(0, grant.remaining + grant.leased + (grant.admitted - 1 - index));
      answers.push({ admitted: true, remaining, reset: grant.reset, delay: grant.delay + index * spacing });
    }
    const refusal = { admitted: false, remaining: 0, reset: grant.retry, delay: 0 };
    for (let index = grant.admitted; index < cost; index++) answers.push(refusal);
  }
}

/** An isolate's client for windows and buckets. It asks the store only what it cannot know for certain. */
export class QuotaClient {
  readonly #link: Link;
  readonly #lanes = new LRUCache<string, QuotaLane>({ max: REMEMBERED });

  constructor(link: Link) {
    this.#link = link;
  }

  /** Counts one request. A promise of `undefined` means that the store could not decide. */
  take(context: WorkerContext, quota: Quota, key: string): Verdict | Promise<Verdict | undefined> {
    const short = bounded(key);
    const id = quota.lane + short;
    let lane = this.#lanes.get(id);
    if (!lane) {
      lane = new QuotaLane(this.#link, storedName(quota.counter + short), quota);
      this.#lanes.set(detached(id), lane);
    }
    return lane.take(context);
  }
}
