import {
  type Build,
  type Exchange,
  GatewayError,
  type OptionsOf,
  refusal,
  respond,
} from "../../../../sdk/index.ts";
import { type Key, readKey } from "./keys.ts";
import { compileStore, STORE_OPTIONS, type StoreSettings } from "./stores.ts";

const RATE_LIMITED = { code: "rate_limited", source: "client" } as const;

/** The options of all three limit plugins. */
export const COMMON_OPTIONS = {
  rejected_code: {
    type: "integer",
    minimum: 200,
    maximum: 599,
    default: 503,
    description: "The status of a refusal.",
  },
  rejected_msg: { type: "string", minLength: 1, description: "The `error_msg` of a refusal." },
  allow_degradation: {
    type: "boolean",
    default: false,
    description: "Whether a request passes when its limit cannot be checked.",
  },
  ...STORE_OPTIONS,
} as const;

export interface RefusalSettings {
  readonly status: number;
  readonly message: string;
  readonly degrades: boolean;
}

export interface CommonSettings extends RefusalSettings {
  readonly store: StoreSettings;
}

export function compileCommon(
  options: OptionsOf<{ type: "object"; properties: typeof COMMON_OPTIONS }>,
  build: Build,
): CommonSettings {
  return {
    status: options.rejected_code,
    message: options.rejected_msg ?? "Too many requests",
    degrades: options.allow_degradation,
    store: compileStore(options, build),
  };
}

/** Checks that a limit is written either at the top level, in full, or as `rules`. */
export function checkRulesOrTopLevel(
  options: Readonly<Record<string, unknown>>,
  required: readonly string[],
  excluded: readonly string[],
  build: Build,
): void {
  for (const name of options.rules ? excluded : required) {
    if (options.rules && options[name] !== undefined) build.at(name).error("cannot be used with `rules`");
    if (!options.rules && options[name] === undefined) build.error(`needs \`${name}\`, or \`rules\``);
  }
}

/** Whole seconds, rounded up, and at least one. */
export function seconds(milliseconds: number): string {
  return String(Math.min(Math.max(1, Math.ceil(milliseconds / 1000)), Number.MAX_SAFE_INTEGER));
}

/** The handling of a request that all the limit plugins share. */
export class Enforcer {
  readonly #settings: RefusalSettings;
  readonly #body: string;

  constructor(settings: RefusalSettings) {
    this.#settings = settings;
    this.#body = JSON.stringify({ error_msg: settings.message });
  }

  refuse(retry: number, error: Parameters<typeof refusal>[1] = RATE_LIMITED): Response {
    const headers = { "content-type": "application/json", "retry-after": seconds(retry) };
    return refusal(respond(this.#settings.status, this.#body, headers), error);
  }

  /** Ends the request with a 500, unless the config lets it go on. */
  undecided(cause: unknown): undefined {
    if (!this.#settings.degrades)
      throw new GatewayError(500, "The rate limit could not be checked", {
        code: "limit_unavailable",
        cause,
      });
  }

  /**
   * Works out every rule that applies before any is spent. Under `allow_degradation` one that cannot be
   * worked out is left out, and the others still hold.
   */
  plan<Rule extends { readonly key: Key }, Step>(
    exchange: Exchange,
    rules: readonly Rule[],
    workOut: (exchange: Exchange, rule: Rule, key: string) => Step | undefined,
  ): Step[] {
    const steps: Step[] = [];
    for (const rule of rules) {
      const key = readKey(exchange, rule.key);
      if (key === undefined) continue;
      const step = workOut(exchange, rule, key);
      if (step) steps.push(step);
      else this.undecided("a template did not give a whole number in range");
    }
    if (steps.length === 0) this.undecided("no rule applies to the request");
    return steps;
  }
}
