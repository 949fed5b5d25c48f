// What the router must know of a route, which follows from its plugins and from the routes beside it.
import type { GatewayModel, Route } from "../../model/gateway.ts";
import type { Plugins } from "../plugins/plugins.ts";
import type { Pair } from "./loose-matches.ts";
import type { Protections } from "./protections.ts";

type Context = Pick<GatewayModel, "predicates" | "globalUses" | "consumers">;

export function markRoutes(
  routes: readonly Route[],
  { predicates, globalUses, consumers }: Context,
  plugins: Plugins,
  protections: Protections,
  pairs: readonly Pair[],
): Route[] {
  const useDecides = plugins.uses.map(
    ({ plugin, disabled, filter, settings }, index) =>
      !disabled &&
      (plugins.traits.decidesByMethod.has(index) ||
        testsMethod([filter, settings]) ||
        (plugins.catalogue.get(plugin)?.isCustom && protections.guards.has(index))),
  );
  const decides = ({ methods, predicate, uses }: Route): boolean =>
    methods !== undefined || testsMethod(predicates[predicate ?? -1]) || uses.some((use) => useDecides[use]);
  const isDecidedForAll = [...globalUses, ...consumers.flatMap((each) => each.uses ?? [])].some(
    (use) => useDecides[use],
  );
  const besideDeciders = new Set(
    pairs.filter(([, stricter]) => decides(stricter.draft.route)).map(([open]) => open.draft.route),
  );
  const protectedServers = new Set(
    routes.filter((route) => protections.isProtected(route)).map((route) => protections.serverOf(route)),
  );

  return routes.map((route) => ({
    ...route,
    fixesMethod: isDecidedForAll || decides(route) || besideDeciders.has(route) || undefined,
    fixesPath: protectedServers.has(protections.serverOf(route)) || undefined,
    takesPreflights: route.uses.some((use) => plugins.traits.answersPreflights.has(use)) || undefined,
  }));
}

/** Whether it holds a condition on `request_method`. */
function testsMethod(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  const { operator, variable } = value as { operator?: unknown; variable?: { kind?: unknown } };
  return (
    (operator !== undefined && variable?.kind === "request_method") || Object.values(value).some(testsMethod)
  );
}
