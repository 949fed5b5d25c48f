import { GatewayError } from "../../http/gateway-error.ts";
import {
  type Accounts,
  type LedgerAnswer,
  type LedgerCall,
  type Plan,
  planFor,
  type Quotas,
  type Usage,
} from "../../model/accounts.ts";
import type { Consumer, Exchange } from "../../model/exchange.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { Gateway } from "../../model/plugin.ts";
import type { OpenState } from "../../model/state.ts";
import { consumerNamed } from "../consumers.ts";
import { MONTH } from "./ledger/calendar.ts";
import { Objects } from "./objects.ts";
import type { KeyCache } from "./store/key-cache.ts";

export interface AccountSettings {
  readonly cacheMs: number;
  /** Present with `consumer_store`. */
  readonly KeyCache?: typeof KeyCache;
}

const USAGE_DEADLINE_MS = 10_000;

export function accountsWith(settings: AccountSettings): GatewayModel["accounts"] {
  return (model, count) => new GatewayAccounts(settings, model, count);
}

export class GatewayAccounts implements Accounts {
  readonly cacheMs: number;
  readonly objects: Objects;
  readonly groups: ReadonlyMap<string, Quotas>;
  readonly keys: KeyCache | undefined;
  readonly #model: GatewayModel;

  constructor({ cacheMs, KeyCache }: AccountSettings, model: GatewayModel, count: Gateway["count"]) {
    const open = model.openState as OpenState;
    this.cacheMs = cacheMs;
    this.objects = new Objects(
      (name, key) => open(`_accounts/${name}`, key),
      () => count("store_errors", "consumers"),
    );
    this.groups = new Map(model.groups.map(({ id, quotas = {} }) => [id, quotas]));
    this.keys = KeyCache && new KeyCache(this.objects, cacheMs, (consumer) => this.#denialOf(consumer));
    this.#model = model;
  }

  /** The config's consumer of this name. */
  configured(username: string): Consumer | undefined {
    return consumerNamed(this.#model, username);
  }

  findKey(key: string, exchange: Exchange): ReturnType<Accounts["findKey"]> {
    return this.keys?.find(key, exchange);
  }

  planOf(consumer: Consumer): Plan {
    const { groupId } = consumer;
    return planFor(consumer, groupId === undefined ? undefined : this.groups.get(groupId));
  }

  book(username: string, call: LedgerCall): Promise<LedgerAnswer> {
    return this.objects.ledger(username).book(call);
  }

  async usageOf(consumer: Consumer, month?: string): Promise<Usage> {
    if (month !== undefined && !MONTH.test(month))
      throw new GatewayError(400, "The period must be a month, such as 2026-12");
    const asking = this.objects.ledger(consumer.username).usage(this.planOf(consumer), month);
    return (await this.objects.within(USAGE_DEADLINE_MS, asking)) as Usage;
  }

  /** Why a stored consumer must be refused, if the config has changed since it was stored. */
  #denialOf({ username, groupId }: Consumer): string | undefined {
    if (this.configured(username)) return "The consumer's name now belongs to one in the config";
    if (groupId !== undefined && !this.groups.has(groupId)) return "The consumer's group no longer exists";
    return undefined;
  }
}
