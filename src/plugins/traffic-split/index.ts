import { weightedRoundRobin } from "../../sdk/http.ts";
import {
  type Build,
  type Condition,
  definePlugin,
  type OptionsOf,
  type UpstreamRef,
} from "../../sdk/index.ts";

interface Rule {
  readonly condition?: Condition;
  /** A share without an `upstream` goes to the route's own. */
  readonly shares: readonly { readonly weight: number; readonly upstream?: UpstreamRef }[];
}

const SHARE = {
  type: "object",
  properties: {
    upstream_id: { type: "string", minLength: 1, description: "An entry of `upstreams`." },
    upstream: { type: ["object", "string"], description: "An upstream in place. With neither, the route's." },
    weight: { type: "integer", minimum: 0, default: 1, description: "Its share of the rule's requests." },
  },
} as const;

const RULE = {
  type: "object",
  properties: {
    match: {
      type: "array",
      items: {
        type: "object",
        properties: {
          vars: { type: "array", description: "Conditions like a route's, which must all hold." },
        },
      },
      description: "The rule applies if any one entry holds, or if there is none.",
    },
    weighted_upstreams: {
      type: "array",
      items: SHARE,
      minItems: 1,
      maxItems: 20,
      description: "Where the rule's requests go. By default, to the route's upstream.",
    },
  },
} as const;

export default definePlugin({
  name: "traffic-split",
  priority: 966,
  kind: "backend",
  schema: {
    type: "object",
    description: "Sends requests to other upstreams, by condition and by weight.",
    properties: {
      rules: { type: "array", items: RULE, ordered: true, description: "The first that matches decides." },
    },
  },

  compile: ({ rules = [] }, build) => rules.map((rule, index) => compileRule(rule, build.at("rules", index))),

  create: (rules) => ({
    around(exchange, next) {
      const rule = rules.find(({ condition }) => !condition || exchange.holds(condition));
      const upstream = rule?.shares.length ? weightedRoundRobin(rule.shares).upstream : undefined;
      return next(upstream && { upstream });
    },
  }),
});

function compileRule(
  { match = [], weighted_upstreams: entries = [] }: OptionsOf<typeof RULE>,
  build: Build,
): Rule {
  const any = match.map(({ vars = [] }, index) => build.at("match", index, "vars").condition(vars));
  const shares = entries.map((entry, index) => {
    const key = entry.upstream_id === undefined ? "upstream" : "upstream_id";
    const written = entry[key];
    const at = build.at("weighted_upstreams", index, key);
    return { weight: entry.weight, upstream: written === undefined ? undefined : at.upstream(written) };
  });
  return {
    condition: any.length > 0 ? { any } : undefined,
    shares: shares.filter(({ weight }) => weight > 0),
  };
}
