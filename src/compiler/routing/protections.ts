// What each route holds a request to, so that two routes can be compared.
import type { Policy, Route, Upstream } from "../../model/gateway.ts";
import { kindOf } from "../../model/plugin.ts";
import { checksCaller } from "../plugins/guards.ts";
import type { Plugins } from "../plugins/plugins.ts";
import { Pool } from "../pool.ts";

const NO_SERVER = -1;

export class Protections {
  /** A number for each use that may refuse or hide something. Uses that do the same thing have the same number. */
  readonly guards = new Map<number, number>();
  /** A number for each route. Routes that have an upstream node in common have the same number. */
  readonly servers: readonly number[];
  readonly #servers: ReadonlyMap<Route, number>;
  readonly #limits = new Set<number>();
  readonly #policies: readonly Policy[];

  constructor(
    routes: readonly Route[],
    plugins: Plugins,
    upstreams: readonly Upstream[],
    policies: readonly Policy[],
  ) {
    this.servers = groupsOf(addressesOf(routes, upstreams, plugins));
    this.#servers = new Map(routes.map((route, index) => [route, this.servers[index] as number]));
    this.#policies = policies;
    const distinct = new Pool<unknown>();
    for (const [index, use] of plugins.uses.entries()) {
      const plugin = plugins.catalogue.get(use.plugin);
      if (!plugin || use.disabled || use.reportOnly) continue;
      const { definition, isCustom } = plugin;
      // A custom plugin that declares no kind may be a guard, so it is treated as one.
      const kind = kindOf(definition) ?? (isCustom ? "guard" : undefined);
      if (kind === "limit") this.#limits.add(index);
      else if (kind === "guard" || checksCaller(definition) || plugins.traits.protects.has(index))
        this.guards.set(index, distinct.share([use.plugin, plugins.sources[index]?.value, use.filter]));
    }
  }

  /** Undefined for a route that has no upstream. */
  serverOf(route: Route): number | undefined {
    const server = this.#servers.get(route);
    return server === NO_SERVER ? undefined : server;
  }

  lacksGuard(route: Route, other: Route): boolean {
    const own = route.uses.map((use) => this.guards.get(use));
    return other.uses.some((use) => this.guards.has(use) && !own.includes(this.guards.get(use)));
  }

  isProtected(route: Route): boolean {
    return (
      route.contract !== undefined || route.uses.some((use) => this.guards.has(use) || this.#limits.has(use))
    );
  }

  /** Whether `route` is without a guard or limit of `other`, or enforces no schema where `other` does. */
  lacksOutright(route: Route, other: Route): boolean {
    return (
      this.lacksGuard(route, other) ||
      other.uses.some((use) => this.#limits.has(use) && !route.uses.includes(use)) ||
      this.#strictnessOf(route) < this.#strictnessOf(other)
    );
  }

  /** Like `lacksOutright`, but also true if `route` has a different schema. */
  lacks(route: Route, other: Route): boolean {
    return (other.contract ?? route.contract) !== route.contract || this.lacksOutright(route, other);
  }

  #strictnessOf({ contract, policy }: Route): number {
    if (contract === undefined) return 0;
    return this.#policies[policy]?.forwardOnError ? 1 : 2;
  }
}

/** Numbers the lists so that those with an address in common, directly or through others, get the same number. */
function groupsOf(lists: readonly (readonly string[])[]): number[] {
  const leaders = lists.map((_, index) => index);
  const leaderOf = (index: number): number => {
    let leader = index;
    while (leaders[leader] !== leader) leader = leaders[leader] as number;
    leaders[index] = leader;
    return leader;
  };
  const firstWith = new Map<string, number>();
  for (const [index, addresses] of lists.entries()) {
    for (const address of addresses) {
      const first = firstWith.get(address) ?? index;
      firstWith.set(address, first);
      leaders[leaderOf(index)] = leaderOf(first);
    }
  }
  return lists.map((addresses, index) => (addresses.length === 0 ? NO_SERVER : leaderOf(index)));
}

/** The nodes that each route may reach: its upstream's, and those that its plugins split traffic to. */
function addressesOf(routes: readonly Route[], upstreams: readonly Upstream[], plugins: Plugins): string[][] {
  const ofUpstream = upstreams.map(({ service, tiers }) =>
    service ? [service] : tiers.flat().map(({ host, port }) => `${host.toLowerCase()}:${port}`),
  );
  const ofUse = new Map<number, number[]>();
  for (const { use, index } of plugins.links.upstreams) {
    const definition = plugins.catalogue.get(plugins.uses[use]?.plugin ?? "")?.definition;
    // A mirror's answer goes to nobody, and one mirror often serves many upstreams.
    if (definition?.kind !== "observer") ofUse.set(use, [...(ofUse.get(use) ?? []), index]);
  }
  return routes.map(({ upstream = -1, uses }) =>
    [upstream, ...uses.flatMap((use) => ofUse.get(use) ?? [])].flatMap((index) => ofUpstream[index] ?? []),
  );
}
