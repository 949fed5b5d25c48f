import { LRUCache } from "lru-cache";
import type { WorkerContext } from "../../../../sdk/index.ts";
import type { Claim } from "../store.ts";
import { type Batch, Lane } from "./lane.ts";
import { type Link, pause } from "./link.ts";
import { bounded, detached, REMEMBERED, storedName } from "./names.ts";

interface Slot {
  /** The number of requests in flight with this one; 0 if refused; `undefined` if the store could not say. */
  readonly place: Promise<number | undefined>;
  /** To be called once, however the request ends, even if `place` has not come yet. Retries go on unawaited. */
  free(): Promise<void>;
}

/** Pauses before further tries to give a slot back. All fit within the time that `waitUntil` allows. */
const RETRY_PAUSES = [1000, 5000];
const MOST_OWED = 64;

/** An ask is a claim, or the id of a slot to free. */
class SlotLane extends Lane<Claim | string, number> {
  readonly #name: string;
  /** Slots that the store may still hold after a failure. Every call frees them, until one succeeds. */
  readonly #owed = new Set<string>();

  constructor(link: Link, name: string) {
    super(link);
    this.#name = name;
  }

  claim(context: WorkerContext, claim: Claim): Slot {
    const place = this.join(context, claim, this.link.clock.now());
    const giveBack = (given: number | undefined): Promise<void> | undefined => {
      if (given !== undefined) return given === 0 ? undefined : this.#free(context, claim.id);
      // The store may have granted it, but is in trouble: nobody should wait for this.
      this.#owe(claim.id);
      context.waitUntil(this.#free(context, claim.id));
      return undefined;
    };
    return { place, free: () => place.then(giveBack) };
  }

  protected async serve(batch: Batch<Claim | string, number>): Promise<void> {
    const { context, asks, answers } = batch;
    const claims = asks.filter((ask) => typeof ask !== "string");
    const freed = [...this.#owed, ...asks.filter((ask) => typeof ask === "string")];
    const places = await this.link.store.hold(context, this.#name, freed, claims);
    for (const id of freed) this.#owed.delete(id);
    let next = 0;
    for (const ask of asks) answers.push(typeof ask === "string" ? 0 : (places[next++] ?? 0));
    // These requests have already freed their slots, but that call may have arrived before this one, so free
    // them again.
    if (batch.late) for (const { id } of claims) context.waitUntil(this.#free(context, id));
  }

  async #free(context: WorkerContext, id: string, tries = 0): Promise<void> {
    const { clock } = this.link;
    if ((await this.join(context, id, clock.now())) !== undefined) return;
    this.#owe(id);
    const delay = RETRY_PAUSES[tries];
    if (delay !== undefined)
      context.waitUntil(pause(clock, delay).then(() => this.#free(context, id, tries + 1)));
  }

  #owe(id: string): void {
    if (this.#owed.size < MOST_OWED) this.#owed.add(id);
  }
}

/** An isolate's client for concurrency slots. No refusal is remembered: any isolate may free a slot at any time. */
export class SlotClient {
  readonly #link: Link;
  readonly #lanes = new LRUCache<string, SlotLane>({ max: REMEMBERED });
  #isolate: string | undefined;
  #claims = 0;

  constructor(link: Link) {
    this.#link = link;
  }

  claim(context: WorkerContext, scope: string, key: string, most: number, ttl: number): Slot {
    const counter = `${scope} slots ${bounded(key)}`;
    let lane = this.#lanes.get(counter);
    if (!lane) {
      lane = new SlotLane(this.#link, storedName(counter));
      this.#lanes.set(detached(counter), lane);
    }
    // Not in the constructor: randomness is unavailable while a Worker loads.
    this.#isolate ??= crypto.randomUUID();
    return lane.claim(context, { id: `${this.#isolate}.${this.#claims++}`, most, ttl });
  }
}
