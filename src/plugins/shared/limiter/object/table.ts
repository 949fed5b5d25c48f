import { DurableObject } from "cloudflare:workers";
import { LRUCache } from "lru-cache";
import type { Claim, Demand, Grant, Limit } from "../store.ts";
import { Ledger } from "./ledger.ts";
import type { Rows } from "./rows.ts";

/** A counter's rows are `1/ID/KEY`, and its next review is `1@TIME/ID`. The number is the format. */
const ROWS = "1/";
const REVIEWS = "1@";
const OPEN_LEDGERS = 2000;
/** Reviews are made in batches, between which calls are served. */
const REVIEWS_AT_ONCE = 500;

/** The process that makes a call, and which earlier processes are still running. */
export interface Holders {
  /** `RUN.NUMBER`. Every process of another run has ended. */
  readonly caller: string;
  /** Every process numbered up to this has ended too, except for those in `living`. */
  readonly last: number;
  readonly living: readonly number[];
}

/**
 * Holds every counter in one object, for `serve`, where workerd gives each object its own file, descriptors
 * and cache. A counter is keyed by the id that its `Limiter` would have.
 */
export class LimiterTable extends DurableObject {
  readonly #kv = this.ctx.storage.kv;
  readonly #ledgers = new LRUCache<string, Ledger>({ max: OPEN_LEDGERS });
  /** Who was running when a ledger's slots were last looked through. */
  readonly #swept = new WeakMap<Ledger, string>();
  #alarmAt = Number.POSITIVE_INFINITY;

  take(id: string, limit: Limit, demand: Demand): Grant {
    return this.#open(id).take(limit, demand, Date.now());
  }

  /** A slot ends with the process that holds it, so one that a crash cut off is not kept until it expires. */
  hold(id: string, freed: readonly string[], claims: readonly Claim[], holders: Holders): number[] {
    const ledger = this.#open(id);
    const own = (slot: string): string => `${holders.caller}.${slot}`;
    const running = `${holders.last} ${holders.living}`;
    const orphans =
      this.#swept.get(ledger) === running ? [] : ledger.slots.filter((slot) => isOrphan(slot, holders));
    this.#swept.set(ledger, running);
    const ownClaims = claims.map((claim) => ({ ...claim, id: own(claim.id) }));
    return ledger.hold([...orphans, ...freed.map(own)], ownClaims, Date.now());
  }

  /** Takes over the rows of a `Limiter`, in place of any that it has. */
  adopt(id: string, rows: readonly [string, unknown][]): void {
    this.#delete(id);
    for (const [key, value] of rows) this.#rowsOf(id).put(key, value);
    this.#review(id);
  }

  override alarm(): void {
    const due = [
      ...this.#kv.list<string>({ start: REVIEWS, end: reviewKey(Date.now() + 1), limit: REVIEWS_AT_ONCE }),
    ];
    for (const [key, id] of due) {
      this.#kv.delete(key);
      this.#review(id);
    }
    this.#alarmAt = Number.POSITIVE_INFINITY;
    this.#setAlarm();
  }

  #review(id: string): void {
    if (this.#open(id).review(Date.now())) this.#delete(id);
  }

  #delete(id: string): void {
    this.#ledgers.delete(id);
    for (const [key] of [...this.#kv.list({ prefix: `${ROWS}${id}/` })]) this.#kv.delete(key);
  }

  #open(id: string): Ledger {
    const ledger =
      this.#ledgers.get(id) ??
      new Ledger(this.#rowsOf(id), (at) => {
        this.#kv.put(reviewKey(at) + id, id);
        if (at < this.#alarmAt) this.#setAlarm();
      });
    this.#ledgers.set(id, ledger);
    return ledger;
  }

  #setAlarm(): void {
    const [first] = this.#kv.list({ prefix: REVIEWS, limit: 1 });
    if (!first) return;
    this.#alarmAt = Number.parseInt(first[0].slice(REVIEWS.length), 10);
    void this.ctx.storage.setAlarm(this.#alarmAt);
  }

  #rowsOf(id: string): Rows {
    const kv = this.#kv;
    const own = `${ROWS}${id}/`;
    return {
      get: (key) => kv.get(own + key),
      put: (key, value) => kv.put(own + key, value),
      delete: (key) => kv.delete(own + key),
      list: <Value>({ prefix }: { prefix: string }) =>
        Array.from(kv.list<Value>({ prefix: own + prefix }), ([key, value]): [string, Value] => [
          key.slice(own.length),
          value,
        ]),
    };
  }
}

function isOrphan(slot: string, { caller, last, living }: Holders): boolean {
  const [run, number] = slot.split(".");
  return !caller.startsWith(`${run}.`) || (Number(number) <= last && !living.includes(Number(number)));
}

function reviewKey(at: number): string {
  return `${REVIEWS}${String(at).padStart(15, "0")}/`;
}
