import { isDeepStrictEqual } from "node:util";
import type { Policy, Upstream } from "../../model/gateway.ts";
import { MCP_PLUGIN } from "../../model/mcp.ts";
import type { ToolView } from "../inspect/mcp.ts";
import {
  contractFileOf,
  describeAddresses,
  describeCondition,
  describeMatching,
  describeOwner,
  describeUpstream,
} from "../inspect/wording.ts";
import { type Finding, finding, listed, quote, without } from "./change.ts";
import { compareContracts } from "./contracts.ts";
import { authenticates } from "./impacts.ts";
import { pathsOf } from "./pairing.ts";
import { comparePlugins, describePlugin } from "./plugins.ts";
import type { SchemaComparison } from "./schemas.ts";
import type { PluginView, RouteView } from "./view.ts";

const [OPEN, PARTLY_OPEN, CLOSED] = [0, 1, 2];

function authenticationOf({ globalPlugins, plugins }: RouteView): PluginView[] {
  return [...globalPlugins.values(), ...plugins.values()].filter(authenticates);
}

/** Higher when more of its callers have to authenticate. */
export function protectionOf(route: RouteView): number {
  const plugins = authenticationOf(route);
  return plugins.length === 0 ? OPEN : plugins.some(({ use }) => use.isGuard) ? CLOSED : PARTLY_OPEN;
}

export function nameOfRoute({ owner }: RouteView): string {
  return describeOwner(owner).slice("route:".length);
}

export function describeNewRoute(route: RouteView): Finding[] {
  const { matching, upstream, plugins, at } = route;
  const file = route.contract && contractFileOf(at);
  const { condition, addresses } = matching.predicate ?? {};
  return [
    !nameOfRoute(route).endsWith(describeMatching(matching)) && `takes ${quote(describeMatching(matching))}`,
    condition && `matches only when ${quote(describeCondition(condition))}`,
    addresses && `takes clients only from ${quote(describeAddresses(at))}`,
    protectionOf(route) === OPEN && !plugins.has(MCP_PLUGIN) && "needs no authentication",
    plugins.size > 0 && `has ${[...plugins.values()].map(describePlugin).join(", ")}`,
    file !== undefined && `is validated by ${quote(file)}`,
    upstream && `goes to ${quote(describeUpstream(upstream))}`,
  ]
    .flatMap((message) => (message ? finding("other", message) : []))
    .concat(compareTools(undefined, route.tool));
}

export function compareRoutes(old: RouteView, now: RouteView, schemas: SchemaComparison): Finding[] {
  const [from, to] = [protectionOf(old), protectionOf(now)];
  const lost = to === OPEN ? authenticationOf(old).map(({ use }) => quote(use.plugin)) : [];
  const plugins = comparePlugins(old.plugins, now.plugins, schemas);
  return [
    lost.length > 0 && finding("security", `loses its authentication (${lost.join(", ")})`),
    from === CLOSED &&
      to === PARTLY_OPEN &&
      finding("security", "can now be called without authentication in some cases"),
    nameOfRoute(old) !== nameOfRoute(now) && finding("other", `was known as ${quote(nameOfRoute(old))}`),
    ...compareMatching(old, now),
    ...compareTools(old.tool, now.tool),
    ...plugins.filter(({ message }) => !lost.some((name) => message === `loses ${name}`)),
    ...compareContracts(old.contract, now.contract, schemas),
    ...comparePolicies(old, now),
    ...compareForwarding(old, now),
  ].filter((each) => each !== false);
}

/** An agent acts on whatever it reads, so a new tool is a new way to its operation. */
function compareTools(old: ToolView | undefined, now: ToolView | undefined): Finding[] {
  const worded = ({ name, path }: ToolView): string => `the MCP tool ${quote(name)} at ${quote(path)}`;
  if (!now) return old ? [finding("breaking", `is no longer ${worded(old)}`)] : [];
  if (!old) return [finding("security", `is now exposed to agents as ${worded(now)}`)];
  if (worded(old) !== worded(now)) return [finding("breaking", `is now ${worded(now)}, not ${worded(old)}`)];
  return old.listing === now.listing ? [] : [finding("other", `${worded(now)} is described differently`)];
}

function compareMatching(before: RouteView, after: RouteView): Finding[] {
  const [old, now] = [before.matching, after.matching];
  const [from, to] = [pathsOf(before), pathsOf(after)];
  const only = (paths: Map<string, string>, others: Map<string, string>): string[] =>
    [...paths].flatMap(([key, text]) => (others.has(key) ? [] : text));
  const { condition, addresses } = now.predicate ?? {};
  return [
    ...compareSets("path", only(from, to), only(to, from)),
    ...compareFilters("method", old.methods ?? [], now.methods ?? []),
    ...compareFilters("host", old.hosts, now.hosts),
    !isDeepStrictEqual(old.predicate?.addresses, addresses) &&
      (addresses
        ? finding("breaking", `now takes clients only from ${quote(describeAddresses(after.at))}`)
        : finding("security", "now takes clients from any address")),
    !isDeepStrictEqual(old.predicate?.condition, condition) &&
      (condition
        ? finding("breaking", `now matches only when ${quote(describeCondition(condition))}`)
        : finding("other", "loses its conditions")),
  ].filter((each) => each !== false);
}

/** An empty list takes anything. */
function compareFilters(noun: string, old: readonly string[], now: readonly string[]): Finding[] {
  if (now.length === 0) return old.length === 0 ? [] : [finding("other", `now takes any ${noun}`)];
  if (old.length === 0) return [finding("breaking", `now takes only the ${noun} ${listed(now.map(quote))}`)];
  return compareSets(noun, without(old, now), without(now, old));
}

function compareSets(noun: string, lost: readonly string[], gained: readonly string[]): Finding[] {
  return [
    lost.length > 0 && finding("breaking", `no longer takes the ${noun} ${listed(lost.map(quote))}`),
    gained.length > 0 && finding("other", `now takes the ${noun} ${listed(gained.map(quote))}`),
  ].filter((each) => each !== false);
}

/** All but the body limit and the cache matter only where something is validated. */
function comparePolicies({ policy: old }: RouteView, { policy: now, contract }: RouteView): Finding[] {
  const moved = (key: keyof Policy): boolean =>
    old[key] !== now[key] && (contract !== undefined || key === "maxBodyBytes");
  const switched = (key: keyof Policy, name: string): Finding | false =>
    moved(key) && finding("other", `${name} is now ${now[key]}`);
  const [from, to] = [old.maxBodyBytes, now.maxBodyBytes];
  return [
    moved("forwardOnError") &&
      (now.forwardOnError
        ? finding("other", "now forwards requests that fail validation")
        : finding("breaking", "now refuses requests that fail validation")),
    moved("maxBodyBytes") && finding(to < from ? "breaking" : "other", `max_body_bytes ${from} → ${to}`),
    old.edgeCache !== now.edgeCache &&
      finding(now.edgeCache ? "security" : "other", `edge_cache is now ${now.edgeCache}`),
    switched("addErrorHeader", "add_error_header"),
    switched("addValidationHeader", "add_validation_header"),
    switched("validateResponses", "validate_responses"),
    switched("checkFormats", "check_formats"),
  ].filter((each) => each !== false);
}

const BALANCING = {
  roundrobin: "now takes its nodes in turn",
  chash: "now chooses its node by a new hash key",
  least_conn: "now chooses the node with the fewest open calls",
  ewma: "now chooses the quickest node",
};

function compareForwarding(old: RouteView, now: RouteView): Finding[] {
  const moved = (name: string, read: (route: RouteView) => string | number | undefined): Finding[] => {
    const [from, to] = [read(old), read(now)].map((value) => (value === undefined ? "none" : quote(value)));
    return from === to ? [] : [finding("other", `${name} ${from} → ${to}`)];
  };
  // By default, the retries follow the number of nodes.
  const retriesOf = (upstream?: Upstream): string | number =>
    !upstream || upstream.retries >= upstream.tiers.flat().length - 1 ? "every node" : upstream.retries;
  const changed = (read: (upstream?: Upstream) => unknown, message: string): Finding[] =>
    isDeepStrictEqual(read(old.upstream), read(now.upstream)) ? [] : [finding("other", message)];
  const checks = !now.upstream?.checks ? "loses its" : old.upstream?.checks ? "has other" : "gains";
  return [
    ...moved("upstream", ({ upstream }) => upstream && describeUpstream(upstream)),
    ...changed(
      (upstream) => [upstream?.type ?? "roundrobin", upstream?.hashKey],
      BALANCING[now.upstream?.type ?? "roundrobin"],
    ),
    ...changed((upstream) => upstream?.checks, `${checks} health checks`),
    ...moved("retries on", ({ upstream }) => upstream?.retryOn?.toSorted().join(", ") || undefined),
    ...moved("Host header", ({ upstream }) =>
      upstream?.passesHost ? "the client's" : upstream?.upstreamHost,
    ),
    ...moved("retries", ({ upstream }) => retriesOf(upstream)),
    ...moved("retry timeout", ({ upstream }) =>
      upstream?.retryTimeoutMs ? `${upstream.retryTimeoutMs / 1000} s` : undefined,
    ),
    ...moved("timeout", ({ route }) => `${route.timeoutMs / 1000} s`),
    ...moved("deprecation", ({ route }) => route.announcements?.map((pair) => pair.join(": ")).join(", ")),
    ...moved("prefix kept from the upstream", ({ route }) => route.stripPrefix),
    ...moved("request id and security headers", ({ route }) => (route.standardHeaders ? "added" : undefined)),
  ];
}
