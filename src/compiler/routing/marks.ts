// What the router must know of a route, which follows from its plugins and from the routes beside it.
import type { GatewayModel, Route } from "../../model/gateway.ts";
import type { Plugins } from "../plugins/plugins.ts";
import type { Pair } from "./loose-matches.ts";
import type { Protections } from "./protections.ts";
import type { RouteDraft } from "./routes.ts";
import { writtenOf } from "./written.ts";

type Context = Pick<GatewayModel, "predicates" | "globalUses" | "consumers">;

export function markRoutes(
  routes: readonly Route[],
  drafts: readonly RouteDraft[],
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
  const anywhere = [...globalUses, ...consumers.flatMap((each) => each.uses ?? [])];
  const isDecidedForAll = anywhere.some((use) => useDecides[use]);
  const besideDeciders = new Set(
    pairs.filter(([, stricter]) => decides(stricter.draft.route)).map(([open]) => open.draft.route),
  );
  const protectedServers = new Set(
    routes.filter((route) => protections.isProtected(route)).map((route) => protections.serverOf(route)),
  );

  // An upstream that trusts a header on one route trusts it on all, so the names are gathered for each
  // server.
  const trustedBy = new Map<number | undefined, Set<string>>();
  for (const route of routes) {
    const server = protections.serverOf(route);
    for (const name of route.uses.flatMap((use) => plugins.trustedHeaders.get(use) ?? []))
      trustedBy.set(server, (trustedBy.get(server) ?? new Set<string>()).add(name));
  }
  const trustedAt = (route: Route): string[] | undefined => {
    const names = trustedBy.get(protections.serverOf(route));
    return names && [...names];
  };
  const readers = plugins.traits.readsWrittenRoute;
  // A group's members may be known only at run time.
  const isReadForAll = [...readers].some(
    (use) => anywhere.includes(use) || plugins.uses[use]?.owner.startsWith("consumer_group:"),
  );

  return routes.map((route, index) => ({
    ...route,
    trustedHeaders: trustedAt(route),
    written:
      isReadForAll || route.uses.some((use) => readers.has(use))
        ? writtenOf(drafts[index] as RouteDraft)
        : undefined,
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
