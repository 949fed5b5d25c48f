// Entries in the Cache API, which knows them by URL alone. Each is wrapped in a plain 200, so that none of the
// API's own rules about statuses and headers apply to it.
import { sha256 } from "../../sdk/http.ts";

export interface Entry {
  readonly status: number;
  readonly headers: [string, string][];
  readonly encoding?: string;
  /** When the upstream made it. */
  readonly bornAt: number;
  readonly expiresAt: number;
}

/** Stands in an entry's place when answers vary. Deleting it puts all the variants out of reach. */
export interface Variants {
  readonly vary: readonly string[];
  /** Part of each variant's key. */
  readonly generation: string;
  readonly expiresAt: number;
}

export interface Stored {
  readonly head: Entry | Variants;
  readonly body: Uint8Array | ReadableStream | null;
}

/** The format of the entries is in the name, so that a new one starts empty. */
const CACHE_NAME = "gatehouse-proxy-cache-1";
const HEAD = "x-gatehouse-entry";
/** A look-up costs as much as a call to the upstream, so what is small and busy is also held in the isolate. */
const HELD_MS = 1000;
const MAX_HELD_BYTES = 4 * 1024 * 1024;
const OVERHEAD_BYTES = 512;
export const SMALL_BYTES = 64 * 1024;

const held = new Map<string, Stored & { readonly until: number }>();
let heldBytes = 0;

/** The runtime decodes these as a body is read, and encodes them as it is sent. */
export function isRecoded(encoding: string | null | undefined): encoding is "gzip" | "br" {
  return encoding === "gzip" || encoding === "br";
}

export class Store {
  readonly #origin: string;

  constructor(origin: string) {
    this.#origin = origin;
  }

  /** If the cache fails, that counts as a miss. */
  get(key: string, now: number): Stored | Promise<Stored | undefined> {
    const recent = held.get(this.#origin + key);
    return recent && now < recent.until ? recent : this.#read(key, now).catch(() => undefined);
  }

  async put(key: string, head: Entry | Variants, body: Uint8Array | null): Promise<void> {
    const now = Date.now();
    const text = encodeURIComponent(JSON.stringify(head));
    const encoding = "encoding" in head ? head.encoding : undefined;
    this.#hold(key, head, isRecoded(encoding) ? undefined : body, text.length, now);
    const headers = {
      "cache-control": `max-age=${Math.ceil((head.expiresAt - now) / 1000)}, no-transform`,
      [HEAD]: text,
      ...(isRecoded(encoding) && { "content-encoding": encoding }),
    };
    await (await caches.open(CACHE_NAME)).put(this.#urlOf(key), new Response(body, { headers }));
  }

  async delete(key: string): Promise<boolean> {
    held.delete(this.#origin + key);
    const wasThere = await (await caches.open(CACHE_NAME)).delete(this.#urlOf(key));
    // Delete it again, since a look-up that was under way may have put it back.
    held.delete(this.#origin + key);
    return wasThere;
  }

  async #read(key: string, now: number): Promise<Stored | undefined> {
    const wrapper = await (await caches.open(CACHE_NAME)).match(this.#urlOf(key));
    if (!wrapper) return undefined;
    const text = wrapper.headers.get(HEAD) ?? "";
    const head: Entry | Variants = JSON.parse(decodeURIComponent(text));
    if (now >= head.expiresAt) return void wrapper.body?.cancel().catch(() => {});
    const length = Number(wrapper.headers.get("content-length") ?? Number.NaN);
    if (wrapper.headers.has("content-encoding") || !(length <= SMALL_BYTES))
      return { head, body: wrapper.body };
    const body = await wrapper.bytes();
    this.#hold(key, head, body, text.length, now);
    return { head, body };
  }

  /** `body` is undefined for one that is not to be held. */
  #hold(
    key: string,
    head: Stored["head"],
    body: Uint8Array | null | undefined,
    size: number,
    now: number,
  ): void {
    held.delete(this.#origin + key);
    if (body === undefined || (body?.length ?? 0) > SMALL_BYTES) return;
    heldBytes += (body?.length ?? 0) + size + 2 * key.length + OVERHEAD_BYTES;
    if (heldBytes > MAX_HELD_BYTES) {
      held.clear();
      heldBytes = 0;
    } else held.set(this.#origin + key, { head, body, until: Math.min(now + HELD_MS, head.expiresAt) });
  }

  #urlOf(key: string): string {
    return `${this.#origin}/${sha256(key)}`;
  }
}
