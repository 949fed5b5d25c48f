import { definePlugin } from "../../sdk/index.ts";
import { pause, systemClock } from "../shared/limiter/client/link.ts";
import { Quota, QuotaClient } from "../shared/limiter/client/quotas.ts";
import { COMMON_OPTIONS, compileCommon, Enforcer } from "../shared/limiter/plugin/enforcer.ts";
import { compileKey, KEY_OPTIONS, readKey } from "../shared/limiter/plugin/keys.ts";
import { connect } from "../shared/limiter/plugin/stores.ts";

export default definePlugin({
  name: "limit-req",
  standIn: "../shared/limiter/plugin/stand-in",
  priority: 1001,
  kind: "limit",
  schema: {
    type: "object",
    description: "Holds requests to a steady rate, with a leaky bucket.",
    required: ["rate", "burst", "key"],
    properties: {
      rate: {
        type: "number",
        exclusiveMinimum: 0,
        maximum: Number.MAX_SAFE_INTEGER,
        impact: { less: "breaking" },
        description: "Requests a second.",
      },
      burst: {
        type: "number",
        minimum: 0,
        maximum: Number.MAX_SAFE_INTEGER,
        impact: { less: "breaking" },
        description: "How many requests may be ahead of the rate.",
      },
      nodelay: {
        type: "boolean",
        default: false,
        description: "Whether those pass at once, without waiting their turn.",
      },
      ...KEY_OPTIONS,
      ...COMMON_OPTIONS,
    },
  },

  compile: (options, build) => ({
    ...compileCommon(options, build),
    scope: JSON.stringify([build.owner, options.policy, options.key_type, options.key]),
    key: compileKey(options, build.at("key")),
    limit: { kind: "bucket" as const, rate: options.rate, burst: options.burst },
    delays: !options.nodelay,
  }),

  create(settings, gateway) {
    const enforcer = new Enforcer(settings);
    const connection = connect(QuotaClient, settings.store, gateway);
    const quota = new Quota(settings.scope, settings.limit);
    return {
      async access(exchange) {
        const key = readKey(exchange, settings.key) as string;
        const verdict = await connection.client.take(exchange.context, quota, key);
        if (!verdict) return enforcer.undecided(connection.failure);
        if (!verdict.admitted) return enforcer.refuse(verdict.reset);
        if (settings.delays && verdict.delay > 0) await pause(systemClock, verdict.delay);
        return undefined;
      },
    };
  },
});
