import { LRUCache } from "lru-cache";
import { sha256 } from "../../../http/digest.ts";
import { GatewayError } from "../../../http/gateway-error.ts";
import type { StoredCredential } from "../../../model/accounts.ts";
import type { Consumer, Exchange } from "../../../model/exchange.ts";
import { type Objects, shardOfDigest } from "../objects.ts";
import { formOf } from "./key-format.ts";
import { MissBudget, WINDOW_MS } from "./miss-budget.ts";
import { asConsumer, expiryOf } from "./records.ts";

const DEADLINE_MS = 3000;
/** Measured as the records' JSON, so that consumers with many labels cannot fill the isolate. */
const CACHE_BYTES = 4_000_000;
/** A key may be tried just before it is stored, so it takes this many misses to be remembered as wrong. */
const TRIES = 3;
const WRONG_KEYS = 10_000;
const BUSY_KEYS = 1000;

interface Known {
  readonly credential: StoredCredential;
  /** Why it gets a 403. */
  readonly denial: string | undefined;
  readonly expires: number;
  /** The store answered at some time after this, so its age is counted from here. */
  readonly asked: number;
  isRefreshing: boolean;
}

interface Lookup {
  readonly since: number;
  readonly done: Promise<Known | undefined>;
}

/** An isolate's cache of stored keys. A key in use is refreshed in the background before it goes stale. */
export class KeyCache {
  readonly #objects: Objects;
  readonly #ttl: number;
  readonly #denialOf: (consumer: Consumer) => string | undefined;
  readonly #known = new LRUCache<string, Known>({ maxSize: CACHE_BYTES });
  readonly #wrong = new LRUCache<string, { readonly since: number; tries: number }>({ max: WRONG_KEYS });
  /** The digests of keys that have been found, since hashing is most of what a known key costs. */
  readonly #digests = new LRUCache<string, string>({ max: BUSY_KEYS });
  readonly #lookups = new Map<string, Lookup>();
  /** Two budgets, so that a flood of junk from an address does not lock out a well-formed key from there. */
  readonly #budgets = { issued: new MissBudget(), foreign: new MissBudget() };
  /** Counts this isolate's own writes. The result of a look-up that began before one is not cached. */
  #writes = 0;

  constructor(objects: Objects, ttl: number, denialOf: (consumer: Consumer) => string | undefined) {
    this.#objects = objects;
    this.#ttl = ttl;
    this.#denialOf = denialOf;
  }

  find(
    key: string,
    exchange: Exchange,
  ): StoredCredential | undefined | Promise<StoredCredential | undefined> {
    const remembered = this.#digests.get(key);
    const digest = remembered ?? sha256(key);
    const now = Date.now();
    const known = this.#known.get(digest);
    if (!known || !this.#isFresh(known.asked, now)) return this.#lookUp(key, digest, known, exchange);
    // A copy, since a key that was cut from a query would hold all of that text in memory.
    if (remembered === undefined) this.#digests.set(structuredClone(key), digest);
    if (!known.isRefreshing && now - known.asked > this.#ttl / 2) {
      known.isRefreshing = true;
      exchange.context.waitUntil(
        this.#objects.within(DEADLINE_MS, this.#read(digest, known)).catch(() => {}),
      );
    }
    return admit(known, now);
  }

  /** Lets a write through this isolate take effect here at once. */
  forget(username?: string): void {
    this.#writes++;
    this.#wrong.clear();
    this.#lookups.clear();
    const stale = [...this.#known].filter(([, known]) => known.credential.consumer.username === username);
    for (const [digest] of stale) this.#known.delete(digest);
  }

  #isFresh(since: number, now: number): boolean {
    return now >= since && now - since < this.#ttl;
  }

  async #lookUp(
    key: string,
    digest: string,
    stale: Known | undefined,
    exchange: Exchange,
  ): Promise<StoredCredential | undefined> {
    const form = formOf(key);
    const now = Date.now();
    const wrong = this.#wrong.get(digest);
    if (form === "damaged" || (wrong && wrong.tries >= TRIES && this.#isFresh(wrong.since, now)))
      return undefined;

    let lookup = this.#lookups.get(digest);
    if (!lookup || !this.#isFresh(lookup.since, now) || now - lookup.since >= DEADLINE_MS) {
      const reading = stale
        ? this.#read(digest, stale)
        : this.#readWithin(this.#budgets[form], digest, exchange);
      const own = { since: now, done: this.#objects.within(DEADLINE_MS, reading) };
      const finish = (): unknown => this.#lookups.get(digest) === own && this.#lookups.delete(digest);
      this.#lookups.set(digest, own);
      // Other requests may wait for this, even if its own client leaves.
      exchange.context.waitUntil(own.done.then(finish, finish));
      lookup = own;
    }
    const known = await this.#objects.within(DEADLINE_MS, lookup.done).catch((error: GatewayError) => {
      if (error.status === 429) exchange.setResponseHeader("retry-after", String(WINDOW_MS / 1000));
      throw error;
    });
    return known && admit(known, Date.now());
  }

  async #readWithin(budget: MissBudget, digest: string, exchange: Exchange): Promise<Known | undefined> {
    const spending = await budget.begin(exchange.clientAddress);
    if (!spending)
      throw new GatewayError(429, "Too many wrong API keys from this address", {
        code: "too_many_wrong_keys",
      });
    try {
      const known = await this.#read(digest);
      if (!known) spending.missed++;
      return known;
    } finally {
      spending.pending--;
    }
  }

  async #read(digest: string, last?: Known): Promise<Known | undefined> {
    const [asked, writes] = [Date.now(), this.#writes];
    const ask = (username: string | undefined) =>
      username === undefined ? undefined : this.#objects.shardOf(username).useKey(username, digest);
    const found =
      (await ask(last?.credential.consumer.username)) ??
      (await ask(await this.#objects.index(shardOfDigest(digest)).find(digest)));
    const isLatest = writes === this.#writes && asked >= (this.#known.peek(digest)?.asked ?? 0);
    if (!found) {
      if (isLatest) this.#noteWrong(digest, asked);
      return undefined;
    }
    const consumer = asConsumer({ ...found.consumer, scopes: found.key.scopes ?? found.consumer.scopes });
    const known: Known = {
      credential: { consumer, id: found.key.id },
      denial: found.consumer.disabled ? "The consumer is disabled" : this.#denialOf(consumer),
      expires: expiryOf(found.key),
      asked,
      isRefreshing: false,
    };
    if (isLatest) this.#known.set(digest, known, { size: JSON.stringify(found).length });
    return known;
  }

  #noteWrong(digest: string, asked: number): void {
    this.#known.delete(digest);
    const wrong = this.#wrong.get(digest);
    if (wrong && this.#isFresh(wrong.since, asked)) wrong.tries++;
    else this.#wrong.set(digest, { since: asked, tries: 1 });
  }
}

function admit({ credential, denial, expires }: Known, now: number): StoredCredential | undefined {
  if (now >= expires) return undefined;
  if (denial) throw new GatewayError(403, denial);
  return credential;
}
