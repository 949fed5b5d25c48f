import { HEADER_NAME } from "../../sdk/http.ts";
import type { Build, OptionsOf } from "../../sdk/index.ts";
import { AMOUNT, type Amount, compileAmount } from "../shared/limiter/plugin/amounts.ts";
import {
  COMMON_OPTIONS,
  type CommonSettings,
  checkRulesOrTopLevel,
  compileCommon,
} from "../shared/limiter/plugin/enforcer.ts";
import {
  compileKey,
  compileRuleKey,
  KEY_OPTIONS,
  type Key,
  RULE_KEY,
} from "../shared/limiter/plugin/keys.ts";
import type { WindowType } from "../shared/limiter/store.ts";

const SIZES = {
  count: {
    ...AMOUNT,
    impact: { less: "breaking" },
    description: "Requests in a window: a number or a template.",
  },
  time_window: {
    ...AMOUNT,
    impact: { more: "breaking" },
    description: "The window in seconds: a number or a template.",
  },
} as const;

export const SCHEMA = {
  type: "object",
  description: "Admits a number of requests in a window of time.",
  properties: {
    ...SIZES,
    window_type: {
      type: "string",
      enum: ["fixed", "sliding", "approximate_sliding"],
      default: "fixed",
      description: "How the window moves.",
    },
    key: { ...KEY_OPTIONS.key, default: "remote_addr" },
    key_type: {
      type: "string",
      enum: ["var", "var_combination", "constant"],
      default: "var",
      description: "Whether `key` is a variable's name, a template or plain text.",
    },
    ipv6_prefix: KEY_OPTIONS.ipv6_prefix,
    group: { type: "string", minLength: 1, description: "Limits with the same group share their counters." },
    show_limit_quota_header: {
      type: "boolean",
      default: true,
      description: "Whether to send the three quota headers.",
    },
    sync_interval: {
      type: "number",
      minimum: -1,
      maximum: Number.MAX_SAFE_INTEGER,
      default: -1,
      description: "Seconds for which an isolate may admit from leased quota.",
    },
    rules: {
      type: "array",
      description: "Several limits, in order, each with its own counter.",
      minItems: 1,
      items: {
        type: "object",
        required: ["count", "time_window", "key"],
        properties: {
          ...SIZES,
          key: RULE_KEY,
          header_prefix: { ...HEADER_NAME, description: "Goes before `RateLimit-` in this rule's headers." },
        },
      },
    },
    ...COMMON_OPTIONS,
  },
} as const;

export const METADATA_SCHEMA = {
  type: "object",
  properties: {
    limit_header: { ...HEADER_NAME, default: "X-RateLimit-Limit", description: "The header for the count." },
    remaining_header: {
      ...HEADER_NAME,
      default: "X-RateLimit-Remaining",
      description: "The header for what is left.",
    },
    reset_header: {
      ...HEADER_NAME,
      default: "X-RateLimit-Reset",
      description: "The header for the seconds until the reset.",
    },
  },
} as const;

type Options = OptionsOf<typeof SCHEMA>;
type CountBuild = Build<OptionsOf<typeof METADATA_SCHEMA>>;
type Sizes = Pick<Rule, "count" | "window">;

export interface Rule {
  readonly scope: string;
  readonly key: Key;
  readonly count: Amount;
  /** In seconds. */
  readonly window: Amount;
  readonly headers:
    | { readonly limit: string; readonly remaining: string; readonly reset: string }
    | undefined;
}

export interface Settings extends CommonSettings {
  readonly kind: WindowType;
  /** How long a lease may last, in milliseconds; 0 for none. */
  readonly term: number;
  readonly rules: readonly Rule[];
}

export function compile(options: Options, build: CountBuild): Settings {
  checkRulesOrTopLevel(options, ["count", "time_window"], ["count", "time_window", "group"], build);
  checkGroup(options, build);
  return {
    ...compileCommon(options, build),
    kind: options.window_type,
    term: options.policy === "local" ? Math.max(0, options.sync_interval * 1000) : 0,
    rules: options.rules ? compileRules(options, options.rules, build) : [compileSingle(options, build)],
  };
}

function compileSingle(options: Options, build: CountBuild): Rule {
  const owner = options.group === undefined ? build.owner : { group: options.group };
  return {
    scope: JSON.stringify([owner, options.policy, options.key_type, options.key]),
    key: compileKey(options, build.at("key")),
    headers: headerNames(options, build),
    ...compileSizes(options, build),
  };
}

function compileRules(options: Options, written: NonNullable<Options["rules"]>, build: CountBuild): Rule[] {
  const rules = written.map((rule, index) => ({
    ...rule,
    sizes: compileSizes(rule, build.at("rules", index)),
  }));
  return rules.map((rule, index) => {
    // A rule is known by its key and window, so that adding another keeps its counts. Position only tells
    // apart rules that could otherwise meet on one counter.
    const sameKey = rules.filter(({ key }) => key === rule.key);
    const varies = sameKey.some(({ sizes }) => typeof sizes.window !== "number");
    const twins = sameKey.filter(({ sizes }) => varies || sizes.window === rule.sizes.window);
    return {
      scope: JSON.stringify([build.owner, options.policy, "rule", rule.key, twins.indexOf(rule)]),
      key: compileRuleKey(rule.key, options.ipv6_prefix, build.at("rules", index, "key")),
      headers: headerNames(options, build, rule.header_prefix ?? String(index + 1)),
      ...rule.sizes,
    };
  });
}

function compileSizes(
  { count = 1, time_window = 1 }: Pick<Options, "count" | "time_window">,
  build: Build,
): Sizes {
  return {
    count: compileAmount(count, 1, build.at("count")),
    window: compileAmount(time_window, 1, build.at("time_window")),
  };
}

function headerNames(options: Options, { metadata }: CountBuild, prefix?: string): Rule["headers"] {
  if (!options.show_limit_quota_header) return undefined;
  const prefixed = (name: string): string => {
    const at = Math.max(0, name.search(/RateLimit-/i));
    return prefix === undefined ? name : `${name.slice(0, at)}${prefix}-${name.slice(at)}`;
  };
  return {
    limit: prefixed(metadata.limit_header),
    remaining: prefixed(metadata.remaining_header),
    reset: prefixed(metadata.reset_header),
  };
}

function checkGroup(options: Options, build: Build): void {
  if (options.group === undefined) return;
  const first = build.shared.get(options.group) as { owner: string; options: Options } | undefined;
  if (!first) {
    build.shared.set(options.group, { owner: build.owner, options });
    return;
  }
  const names = Object.keys(SCHEMA.properties) as (keyof Options)[];
  const differing = names.filter((name) => String(options[name]) !== String(first.options[name]));
  if (differing.length > 0) {
    const hint = "give every member of a group the same settings";
    build.at("group").error(`is also on ${first.owner}, with a different ${differing.join(", ")}`, hint);
  }
}
