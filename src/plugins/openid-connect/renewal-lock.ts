// A provider that rotates refresh tokens ends the login when one is used twice. So of all the requests that
// carry one expired session, in whichever isolate, one renews it and the others get the result from here.

import { within } from "../../sdk/http.ts";
import type { StateContext, StateStorage } from "../../sdk/index.ts";

/** Long enough for the requests that left the browser before it had the new cookie. */
const KEPT_MS = 60_000;
const RESULT = "result";

/** `session` is encrypted. It is absent if the provider refused the renewal. */
export type Renewal = { readonly session?: string } | "unavailable";

export default class RenewalLock {
  readonly #storage: StateStorage;
  #running:
    | { readonly done: Promise<Renewal>; finish(renewal: Renewal): void; readonly deadline: number }
    | undefined;

  constructor({ storage }: StateContext) {
    this.#storage = storage;
  }

  /**
   * Returns another request's result, or undefined if the caller has got the lock. It then holds it for
   * `limitMs`, and must `release` it.
   */
  async acquire(limitMs: number): Promise<Renewal | undefined> {
    const result = this.#storage.get<Renewal>(RESULT);
    if (result) return result;
    const now = Date.now();
    if (this.#running && now < this.#running.deadline) {
      const renewal = await within(this.#running.deadline - now, this.#running.done);
      return typeof renewal === "symbol" ? "unavailable" : renewal;
    }
    const { promise, resolve } = Promise.withResolvers<Renewal>();
    this.#running = { done: promise, finish: resolve, deadline: now + limitMs };
    return undefined;
  }

  release(renewal: Renewal): void {
    if (renewal !== "unavailable" && renewal.session) {
      this.#storage.put(RESULT, renewal);
      this.#storage.setAlarm(Date.now() + KEPT_MS);
    }
    this.#running?.finish(renewal);
    this.#running = undefined;
  }

  alarm(): void {
    this.#storage.clear();
  }
}
