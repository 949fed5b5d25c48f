import { containsAddress } from "../http/address.ts";
import { GatewayError } from "../http/gateway-error.ts";
import { problem } from "../http/problem.ts";
import { decodedSegments } from "../http/target.ts";
import type { GatewayModel, Predicate } from "../model/gateway.ts";
import type { PathEntry } from "../model/routing.ts";
import { allowedMethods, candidates, isTemplate, type Lookup } from "../routing/candidates.ts";
import type { RequestExchange } from "./exchange.ts";

/** Gives the exchange its route, if one matches. Waits only when a predicate has to read the body. */
export function route(model: GatewayModel, exchange: RequestExchange): void | Promise<void> {
  const lookup = lookupOf(exchange);
  const entries = candidates(model, lookup);
  const isPlain = lookup.segments === lookup.templateSegments;
  const [first] = entries;
  if (isPlain && !(first && predicateOf(model, first))) return exchange.enter(first);
  return routeWithCare(model, exchange, lookup, entries);
}

/** The answer to a request that has no route. */
export function unrouted(model: GatewayModel, exchange: RequestExchange): Response {
  const allowed = allowedMethods(model, lookupOf(exchange));
  if (allowed.length === 0) return problem(404, "Route not found", [], { code: "route_not_found" });
  const response = problem(405, "Method not allowed");
  response.headers.set("allow", allowed.join(", "));
  return response;
}

export function lookupOf({ method, host, path, rawPath }: RequestExchange): Lookup {
  const segments = path.slice(1).split("/");
  const hidesSeparator = path !== rawPath && /%2f|%5c/i.test(rawPath);
  return { method, host, segments, templateSegments: hidesSeparator ? decodedSegments(rawPath) : segments };
}

async function routeWithCare(
  model: GatewayModel,
  exchange: RequestExchange,
  lookup: Lookup,
  entries: readonly PathEntry[],
): Promise<void> {
  const winner = await firstAdmitting(model, exchange, entries);
  if (winner && lookup.segments !== lookup.templateSegments) {
    // Some upstreams read an escaped slash or backslash as a separator, and would serve another route's path.
    const segments = exchange.path.split(/[/\\]+/).slice(1);
    const others = candidates(model, { ...lookup, segments, templateSegments: segments });
    const rival = await firstAdmitting(model, exchange, others);
    if (rival && rival.route !== winner.route && (isTemplate(rival) || !entries.includes(rival))) {
      exchange.enter(undefined);
      throw new GatewayError(400, "The path is ambiguous: it has an escaped slash or backslash", {
        code: "bad_path",
      });
    }
  }
  exchange.enter(winner);
}

async function firstAdmitting(
  model: GatewayModel,
  exchange: RequestExchange,
  entries: readonly PathEntry[],
): Promise<PathEntry | undefined> {
  for (const entry of entries) {
    const predicate = predicateOf(model, entry);
    if (!predicate) return entry;
    if (predicate.addresses && !containsAddress(predicate.addresses, exchange.clientAddress)) continue;
    // The condition may name the route's own parameters, and its body limit applies.
    exchange.enter(entry);
    if (predicate.readsBody) await exchange.loadBodyFields();
    if (!predicate.condition || exchange.holds(predicate.condition)) return entry;
  }
  return undefined;
}

export function predicateOf(model: GatewayModel, entry: PathEntry): Predicate | undefined {
  const predicate = model.routes[entry.route]?.predicate;
  return predicate === undefined ? undefined : model.predicates[predicate];
}
