// Answers one request from the cache, or calls the upstream and stores its answer.
import { acceptsEncoding } from "../../sdk/http.ts";
import { type Exchange, type Gateway, type Next, respond } from "../../sdk/index.ts";
import { Fill } from "./fill.ts";
import { ageOf, type Directives, isShareable, lifetimeOf, satisfies, varyOf } from "./rules.ts";
import { type Entry, isRecoded, type Store, type Stored } from "./store.ts";

export type CacheStatus = "HIT" | "MISS" | "STALE" | "BYPASS";

export interface Policy {
  readonly statuses: readonly number[];
  /** Undefined when the upstream alone gives lifetimes. */
  readonly ttl: number | undefined;
  readonly maxBytes: number;
}

export interface CacheRequest {
  readonly exchange: Exchange;
  readonly store: Store;
  readonly key: string;
  /** The client's `Cache-Control`, where it is obeyed. */
  readonly asked: Directives;
  readonly mayStore: boolean;
  report(status: CacheStatus): void;
}

interface Lookup {
  /** The key of this request's entry: the plain one, or its variant. */
  readonly key: string;
  readonly found?: Stored & { readonly head: Entry };
}

/** A request waits once for the entry, and once more if that turns out to have variants. */
const MAX_WAITS = 2;

export async function throughCache(
  request: CacheRequest,
  next: Next,
  policy: Policy,
  gateway: Pick<Gateway, "recordOf" | "logError">,
): Promise<Response> {
  const { exchange, asked } = request;
  let lookup = await lookUp(request);
  for (let waits = 0; waits < MAX_WAITS && !lookup.found && !asked.has("only-if-cached"); waits++) {
    const { key } = lookup;
    const fill = Fill.underWay(key);
    if (!fill) break;
    await fill.wait();
    lookup = await lookUp(request);
    // The answer was not stored, so all the waiting requests call the upstream now and not one after another.
    if (lookup.key === key) break;
  }

  const { found } = lookup;
  if (found && satisfies(found.head, asked, Date.now())) {
    request.report("HIT");
    return responseFrom(found, exchange.request.method === "HEAD");
  }
  discard(found);
  request.report(found ? "STALE" : "MISS");
  if (asked.has("only-if-cached")) return new Response(null, { status: 504 });
  if (!request.mayStore) return next();

  const fill = new Fill(lookup.key, exchange.context);
  try {
    const response = await next();
    const { upstreamStatus, validation } = gateway.recordOf(exchange);
    const entry = upstreamStatus === response.status && !validation && entryOf(response, policy);
    if (!entry) {
      // After an error, requests still take turns: the error may pass, and a failing upstream should not get
      // them all at once.
      if (response.status < 400) fill.letOthersPass();
      fill.end();
      return response;
    }
    const vary = varyOf(response.headers);
    const values = valuesOf(vary, exchange);
    return await fill.copy(response, policy.maxBytes, (body) =>
      save(request, entry, body, vary, values).catch((cause: unknown) =>
        gateway.logError("proxy-cache could not store an entry", cause),
      ),
    );
  } catch (error) {
    fill.end();
    throw error;
  }
}

/** Removes an entry with all its variants, and says whether there was one. */
export function purge({ store, key }: Pick<CacheRequest, "store" | "key">): Promise<boolean> {
  Fill.abandon(key);
  return store.delete(key).catch(() => false);
}

async function lookUp({ exchange, store, key: plainKey }: CacheRequest): Promise<Lookup> {
  const now = Date.now();
  let key = plainKey;
  let stored = await store.get(key, now);
  const variants = stored && "vary" in stored.head ? stored.head : undefined;
  if (variants) {
    discard(stored);
    key += variants.generation + valuesOf(variants.vary, exchange);
    stored = await store.get(key, now);
  }
  const found = stored as Lookup["found"];
  const encoding = found?.head.encoding;
  if (encoding === undefined || acceptsEncoding(exchange.headers.get("accept-encoding"), encoding))
    return { key, found };
  discard(found);
  return { key };
}

/** The headers as the upstream gets them, since its answer depends on those. */
function valuesOf(vary: readonly string[], { headers }: Exchange): string {
  return JSON.stringify(vary.map((name) => headers.get(name)));
}

function entryOf(response: Response, { statuses, ttl }: Policy): Entry | undefined {
  const { status, headers } = response;
  if (!statuses.includes(status) || !isShareable(response)) return undefined;
  const now = Date.now();
  const stated = lifetimeOf(headers, now);
  const seconds = Math.min(stated ?? ttl ?? 0, ttl ?? Number.POSITIVE_INFINITY);
  if (seconds <= 0) return undefined;
  const encoding = headers.get("content-encoding") ?? "identity";
  const isKept = ([name]: [string, string]): boolean =>
    name !== "transfer-encoding" && (name !== "content-length" || !isRecoded(encoding));
  return {
    status,
    headers: [...headers].filter(isKept),
    encoding: encoding === "identity" ? undefined : encoding,
    bornAt: now - ageOf(headers) * 1000,
    expiresAt: now + seconds * 1000,
  };
}

async function save(
  { store, key }: CacheRequest,
  entry: Entry,
  body: Uint8Array,
  vary: readonly string[],
  values: string,
): Promise<void> {
  if (vary.length === 0) return store.put(key, entry, body);
  const stored = await store.get(key, Date.now());
  discard(stored);
  const known =
    stored && "vary" in stored.head && `${stored.head.vary}` === `${vary}` ? stored.head : undefined;
  const generation = known?.generation ?? crypto.randomUUID();
  const expiresAt = Math.max(entry.expiresAt, known?.expiresAt ?? 0);
  await Promise.all([
    store.put(key, { vary, generation, expiresAt }, null),
    store.put(key + generation + values, entry, body),
  ]);
}

function responseFrom(found: NonNullable<Lookup["found"]>, isHead: boolean): Response {
  const { status, headers, bornAt } = found.head;
  if (isHead) discard(found);
  const response = respond(status, isHead ? null : found.body, headers);
  response.headers.set("age", String(Math.floor((Date.now() - bornAt) / 1000)));
  return response;
}

function discard(stored: Stored | undefined): void {
  if (stored?.body instanceof ReadableStream) stored.body.cancel().catch(() => {});
}
