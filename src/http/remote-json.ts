import type { WorkerContext } from "../model/exchange.ts";
import { LATE, within } from "./deadline.ts";
import { UNCACHED, USER_AGENT } from "./own-calls.ts";
import { readResponseBody } from "./response-body.ts";

export interface RemoteSource<Value> {
  readonly timeoutMs: number;
  /** May throw, which counts as a failed fetch. */
  request(): { readonly url: string; readonly headers?: Record<string, string> };
  /** Throws if the document is not what it should be. */
  parse(document: unknown): Value;
  onFailure(error: unknown): void;
}

const MAX_BYTES = 1024 * 1024;
/** How long a failure stands before the server is asked again. */
const FAILURE_MS = 5000;
/** How long after that the server still counts as down, so that a stale document is used without waiting. */
const OUTAGE_MS = 60_000;

/** A JSON document that an isolate fetches once for all of its requests, and never from Cloudflare's cache. */
export class RemoteJson<Value> {
  readonly #source: RemoteSource<Value>;
  #latest: { readonly value: Value; readonly at: number } | undefined;
  #pending: { readonly done: Promise<unknown>; readonly deadline: number } | undefined;
  #retryAt = 0;

  constructor(source: RemoteSource<Value>) {
    this.#source = source;
  }

  /**
   * The document if it is younger than `maxAgeMs` or can be fetched in time, else undefined. While the server
   * fails, one that is younger than `staleMs` will do.
   */
  async get(
    maxAgeMs: number,
    context: Pick<WorkerContext, "waitUntil">,
    staleMs = 0,
  ): Promise<Value | undefined> {
    const now = Date.now();
    const before = this.#latest;
    if (before && now - before.at < maxAgeMs) return before.value;
    const stale = before && now - before.at < staleMs ? before.value : undefined;
    if (now < this.#retryAt) return stale;
    if (!this.#pending || now > this.#pending.deadline) {
      this.#pending = { done: this.#refresh(), deadline: now + this.#source.timeoutMs };
      // Others wait for this fetch, so it must outlive the request that began it.
      context.waitUntil(this.#pending.done);
    }
    // A server that has only just failed is not waited for again.
    if (stale !== undefined && now < this.#retryAt + OUTAGE_MS) return stale;
    // The runtime ends a request that waits for another's promise without a timer of its own.
    await within(this.#source.timeoutMs, this.#pending.done).catch(() => LATE);
    return this.#latest === before ? stale : this.#latest?.value;
  }

  async #refresh(): Promise<void> {
    try {
      const value = this.#source.parse(await this.#fetch());
      this.#latest = { value, at: Date.now() };
      this.#retryAt = 0;
    } catch (error) {
      this.#retryAt = Date.now() + FAILURE_MS;
      this.#source.onFailure(error);
    }
    this.#pending = undefined;
  }

  async #fetch(): Promise<unknown> {
    const { url, headers: own } = this.#source.request();
    const headers = { "user-agent": USER_AGENT, ...own };
    const signal = AbortSignal.timeout(this.#source.timeoutMs);
    const { status, body } = await fetch(url, { headers, signal, redirect: "manual", cf: UNCACHED });
    if (status !== 200 || !body) {
      await body?.cancel();
      throw new Error(`status ${status}`);
    }
    const text = new TextDecoder().decode(await readResponseBody(body, MAX_BYTES));
    try {
      return JSON.parse(text);
    } catch {
      // The parser's own message quotes the text, which may be secret.
      throw new Error("the answer is not JSON");
    }
  }
}
