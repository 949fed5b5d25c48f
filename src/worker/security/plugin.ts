// Enforces one operation's `security`. The compiler writes its options, from the document and the route's map.
import type { NestedPlugin } from "../../model/build.ts";
import type { Exchange } from "../../model/exchange.ts";
import { type AnyPlugin, definePlugin, type Handlers } from "../../model/plugin.ts";
import { type CredentialPlace, type Requirement, SECURITY_PLUGIN } from "../../model/security.ts";
import type { RequestExchange } from "../exchange.ts";
import { type Demand, type Entry, judge, type Scheme } from "./judge.ts";

export interface SecurityOptions {
  /** Leaves out the alternatives that can never pass. */
  readonly requirement: Requirement;
  /** For each scheme that it names, one plugin with its options. */
  readonly schemes: Readonly<Record<string, Readonly<Record<string, unknown>>>>;
  readonly places: Readonly<Record<string, CredentialPlace>>;
}

export interface SecuritySettings extends Pick<SecurityOptions, "requirement"> {
  readonly schemes: readonly { name: string; place: CredentialPlace; nested: NestedPlugin }[];
}

const LATER_PHASES = ["beforeProxy", "response", "log", "end"] as const;

export function isOptional(requirement: Requirement): boolean {
  return requirement.some((alternative) => Object.keys(alternative).length === 0);
}

const security: AnyPlugin = definePlugin({
  name: SECURITY_PLUGIN,
  priority: 2600,
  kind: "authentication",
  isGuard: (options) => !isOptional((options as unknown as SecurityOptions).requirement),
  schema: { type: "object", additionalProperties: true },

  compile(options, build): SecuritySettings {
    const { requirement, schemes, places } = options as unknown as SecurityOptions;
    return {
      requirement,
      schemes: Object.entries(schemes).flatMap(([name, written]) => {
        const plugin = Object.keys(written)[0] as string;
        const nested = build.at("schemes", name, plugin).plugin(plugin, "authentication");
        return nested ? [{ name, place: places[name] ?? {}, nested }] : [];
      }),
    };
  },

  create({ requirement, ...settings }, gateway) {
    const schemes = settings.schemes.map(
      ({ nested, ...rest }): Scheme => ({ ...rest, handlers: gateway.create(nested) }),
    );
    const entries = requirement.flatMap((alternative): Entry[] => {
      const demands = Object.entries(alternative).map(([name, scopes]) => ({
        scheme: schemes.find((each) => each.name === name) as Scheme,
        scopes,
      }));
      return demands.length > 0
        ? [{ label: Object.keys(alternative).join(" and "), demands: demands.reverse() }]
        : [];
    });
    const mayBeAbsent = isOptional(requirement);
    const trusted = [...new Set(schemes.flatMap(({ handlers }) => handlers.trustedHeaders ?? []))];
    const admitted = Symbol("the demands that admitted the caller");
    const later = laterHandlers(schemes, admitted);
    const hasLater = Object.keys(later).length > 0;

    return {
      ...later,
      async rewrite(exchange) {
        for (const name of trusted) exchange.setTrustedHeader(name, null);
        const verdict = await judge(entries, mayBeAbsent, exchange as RequestExchange);
        if (verdict instanceof Response) return verdict;
        if (hasLater) exchange.state.set(admitted, verdict);
      },
    };
  },
});

export default security;

/** Only the plugins that have admitted the caller take part in the rest of its request. */
function laterHandlers(schemes: readonly Scheme[], admitted: symbol): Handlers {
  const phases = LATER_PHASES.filter((phase) => schemes.some(({ handlers }) => handlers[phase]));
  const handlerOf = (phase: (typeof phases)[number]) => async (exchange: Exchange, subject: never) => {
    for (const { scheme } of (exchange.state.get(admitted) ?? []) as readonly Demand[]) {
      const result = await scheme.handlers[phase]?.(exchange, subject);
      if (result !== undefined) return result;
    }
  };
  return Object.fromEntries(phases.map((phase) => [phase, handlerOf(phase)]));
}
