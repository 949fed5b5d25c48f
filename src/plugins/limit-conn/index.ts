import { type Build, definePlugin, type Exchange } from "../../sdk/index.ts";
import { pause, systemClock } from "../shared/limiter/client/link.ts";
import { SlotClient } from "../shared/limiter/client/slots.ts";
import { AMOUNT, type Amount, compileAmount, readAmount } from "../shared/limiter/plugin/amounts.ts";
import {
  COMMON_OPTIONS,
  checkRulesOrTopLevel,
  compileCommon,
  Enforcer,
} from "../shared/limiter/plugin/enforcer.ts";
import {
  compileKey,
  compileRuleKey,
  KEY_OPTIONS,
  type Key,
  RULE_KEY,
} from "../shared/limiter/plugin/keys.ts";
import { connect } from "../shared/limiter/plugin/stores.ts";

interface Rule {
  readonly scope: string;
  readonly key: Key;
  readonly conn: Amount;
  readonly burst: Amount;
}

interface Step {
  readonly scope: string;
  readonly key: string;
  readonly conn: number;
  readonly burst: number;
}

const RETRY_MS = 1000;

const SIZES = {
  conn: { ...AMOUNT, impact: { less: "breaking" }, description: "Requests in flight that pass at once." },
  burst: { ...AMOUNT, impact: { less: "breaking" }, description: "Further requests that pass after a wait." },
} as const;

function compileSizes(
  { conn = 1, burst = 0 }: { conn?: number | string; burst?: number | string },
  build: Build,
): Pick<Rule, "conn" | "burst"> {
  return {
    conn: compileAmount(conn, 1, build.at("conn")),
    burst: compileAmount(burst, 0, build.at("burst")),
  };
}

function workOut(exchange: Exchange, rule: Rule, key: string): Step | undefined {
  const conn = readAmount(exchange, rule.conn, 1);
  const burst = readAmount(exchange, rule.burst, 0);
  return conn === undefined || burst === undefined ? undefined : { scope: rule.scope, key, conn, burst };
}

export default definePlugin({
  name: "limit-conn",
  standIn: "../shared/limiter/plugin/stand-in",
  priority: 1003,
  kind: "limit",
  schema: {
    type: "object",
    description: "Limits the requests in flight.",
    required: ["default_conn_delay"],
    properties: {
      ...SIZES,
      default_conn_delay: {
        type: "number",
        exclusiveMinimum: 0,
        description: "The unit of that wait, in seconds.",
      },
      only_use_default_delay: { type: "boolean", description: "No effect." },
      ...KEY_OPTIONS,
      key_ttl: {
        type: "integer",
        minimum: 1,
        maximum: Number.MAX_SAFE_INTEGER,
        default: 3600,
        description: "Seconds after which a slot that was never given back expires.",
      },
      rules: {
        type: "array",
        description: "Several limits, in order, each with its own counter.",
        minItems: 1,
        items: {
          type: "object",
          required: ["conn", "burst", "key"],
          properties: {
            ...SIZES,
            key: RULE_KEY,
          },
        },
      },
      ...COMMON_OPTIONS,
    },
  },

  compile(options, build) {
    checkRulesOrTopLevel(options, ["conn", "burst", "key"], ["conn", "burst"], build);
    const scope = (...parts: unknown[]): string => JSON.stringify([build.owner, options.policy, ...parts]);
    const rules: Rule[] = options.rules?.map((rule, index, all) => ({
      // A rule is identified by its key and not its position, so that adding a rule does not move slots
      // between rules.
      scope: scope("rule", rule.key, all.slice(0, index).filter(({ key }) => key === rule.key).length),
      key: compileRuleKey(rule.key, options.ipv6_prefix, build.at("rules", index, "key")),
      ...compileSizes(rule, build.at("rules", index)),
    })) ?? [
      {
        scope: scope(options.key_type, options.key),
        key: compileKey(options, build.at("key")),
        ...compileSizes(options, build),
      },
    ];
    const delay = options.default_conn_delay * 1000;
    return { ...compileCommon(options, build), rules, delay, ttl: options.key_ttl * 1000 };
  },

  create(settings, gateway) {
    const enforcer = new Enforcer(settings);
    const connection = connect(SlotClient, settings.store, gateway);
    const { rules } = settings;
    return {
      async access(exchange) {
        for (const { scope, key, conn, burst } of enforcer.plan(exchange, rules, workOut)) {
          const slot = connection.client.claim(exchange.context, scope, key, conn + burst, settings.ttl);
          // Register this before waiting, since the client may leave during the wait.
          exchange.onEnd(slot.free);
          const place = await slot.place;
          if (place === undefined) enforcer.undecided(connection.failure);
          else if (place > conn) await pause(systemClock, settings.delay * Math.floor((place - 1) / conn));
          // A request whose client has left has given up its slot, so it must not reach the upstream.
          if (place === 0 || exchange.request.signal.aborted) return enforcer.refuse(RETRY_MS);
        }
        return undefined;
      },
    };
  },
});
