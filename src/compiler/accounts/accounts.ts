import type { Quotas } from "../../model/accounts.ts";
import type { Endpoints, GatewayModel } from "../../model/gateway.ts";
import type { accountsWith } from "../../worker/accounts/accounts.ts";
import { isTimeZone } from "../../worker/accounts/ledger/calendar.ts";
import type { KeyCache } from "../../worker/accounts/store/key-cache.ts";
import type { OperatorEndpoint } from "../../worker/operator/operators.ts";
import type { Compilation } from "../compilation.ts";
import type { Config } from "../config/schema.ts";
import { consumerEntries } from "../consumers.ts";
import { call, imported, ownModule } from "../emit/code.ts";
import type { Links } from "../plugins/links.ts";
import type { StateUses } from "../plugins/state.ts";
import { didYouMean } from "../report.ts";
import type { Located } from "../source/located.ts";
import { compileApi } from "./api.ts";
import { QUOTA_NAME } from "./config-schema.ts";

const DEFAULT_CACHE_SECONDS = 10;

export function cacheSecondsOf(config: Located<Config>): number {
  return config.value.consumer_store?.cache_ttl ?? DEFAULT_CACHE_SECONDS;
}

export interface CompiledAccounts {
  readonly open: GatewayModel["accounts"];
  readonly state: StateUses;
  readonly api: OperatorEndpoint | undefined;
}

/** Undefined for a config with no plans, charges or stored consumers, whose bundle then has none of this. */
export function compileAccounts(
  compilation: Compilation,
  charges: Links["charges"],
  endpoints: Endpoints,
): CompiledAccounts | undefined {
  const { config, report, schemas } = compilation;
  const store = config.at("consumer_store");
  const hasStore = config.has("consumer_store");
  const groups = config.at("consumer_groups").items();
  const holders = [...groups, ...consumerEntries(config).map(({ at }) => at)] as Located<{
    quotas?: Quotas;
  }>[];
  const names = new Set(holders.flatMap((holder) => checkQuotas(holder.at("quotas"), compilation)));
  for (const { name, reporter } of charges) {
    if (names.has(name)) continue;
    const hint = didYouMean(name, names) ?? "give a consumer group that name under `quotas`";
    reporter.warn(
      `charges \`${name}\`, which no plan in the config has: a consumer without it gets 403`,
      hint,
    );
  }
  if (!hasStore && names.size === 0 && charges.length === 0) return undefined;
  if (hasStore && !endpoints.console)
    report.warn(store.name, "stored consumers cannot be managed while `endpoints.console` is false");

  const own = (module: string): string => ownModule(`worker/accounts/${module}`);
  return {
    open: call(imported<typeof accountsWith>(own("accounts"), "accountsWith"), {
      cacheMs: cacheSecondsOf(config) * 1000,
      KeyCache: hasStore ? imported<typeof KeyCache>(own("store/key-cache"), "KeyCache") : undefined,
    }),
    // These cannot clash with a plugin's state, since no plugin's name starts with an underscore.
    state: {
      "_accounts/consumers": { module: own("store/consumer-shard"), version: 1 },
      "_accounts/keys": { module: own("store/key-index"), version: 1 },
      "_accounts/ledger": { module: own("ledger/object"), version: 1 },
    },
    api: endpoints.console ? compileApi(endpoints.console, hasStore, schemas) : undefined,
  };
}

/** Checks the quotas, and returns their names. */
function checkQuotas(quotas: Located<Quotas | undefined>, { report }: Compilation): string[] {
  return quotas.entries().map(([name, allowance]) => {
    if (!new RegExp(QUOTA_NAME).test(name))
      report.error(
        allowance.name,
        "a quota's name must be a letter and up to 63 more letters, digits, `_` or `-`",
      );
    const zone = allowance.at("timezone");
    if (typeof zone.value === "string" && !isTimeZone(zone.value)) {
      const hint =
        didYouMean(zone.value, Intl.supportedValuesOf("timeZone")) ?? "write one like Europe/Berlin";
      report.error(zone, "`timezone` must be the IANA name of a time zone", hint);
    }
    return name;
  });
}
