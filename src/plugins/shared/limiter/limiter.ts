import { DurableObject } from "cloudflare:workers";
import { Ledger } from "./object/ledger.ts";
import type { Claim, Demand, Grant, Limit } from "./store.ts";

/**
 * One counter. Its methods never await, so each is atomic, and the runtime holds an answer back until
 * the writes before it are durable: the object cannot say yes and then forget.
 */
export class Limiter extends DurableObject {
  #ledger: Ledger | undefined;

  take(limit: Limit, demand: Demand): Grant {
    return this.#open().take(limit, demand, Date.now());
  }

  hold(freed: readonly string[], claims: readonly Claim[]): number[] {
    return this.#open().hold(freed, claims, Date.now());
  }

  override async alarm(): Promise<void> {
    if (!this.#open().review(Date.now())) return;
    this.#ledger = undefined;
    await this.ctx.storage.deleteAll();
  }

  #open(): Ledger {
    this.#ledger ??= new Ledger(this.ctx.storage.kv, (at) => void this.ctx.storage.setAlarm(at));
    return this.#ledger;
  }
}
