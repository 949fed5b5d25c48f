import { containsAddress } from "../../http/address.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import { problem } from "../../http/problem.ts";
import { decodedSegments } from "../../http/target.ts";
import type { Choice, GatewayModel, Predicate, Route } from "../../model/gateway.ts";
import type { Lookup, PathEntry } from "../../model/routing.ts";
import { allowedMethods, candidates, isTemplate } from "../../routing/candidates.ts";
import { withoutParameters } from "../../routing/spellings.ts";
import type { RequestExchange } from "../exchange.ts";

/** Gives the exchange its route, if one matches. Waits only for a predicate or an unusual path. */
export function route(model: GatewayModel, exchange: RequestExchange): void | Promise<void> {
  const lookup = lookupOf(exchange);
  const asked = lookup.method === "OPTIONS" ? exchange.sentHeader("access-control-request-method") : null;
  const choosing =
    asked === null ? select(model, exchange, lookup) : routePreflight(model, exchange, lookup, asked);
  return choosing ? choosing.then(() => exchange.dropOverrides()) : exchange.dropOverrides();
}

/** The answer to a request that has no route. */
export function unrouted(model: GatewayModel, exchange: RequestExchange): Response {
  const allowed = allowedMethods(model, lookupOf(exchange));
  if (allowed.length === 0) return problem(404, "Route not found", [], { code: "route_not_found" });
  const response = problem(405, "Method not allowed");
  response.headers.set("allow", allowed.join(", "));
  return response;
}

export function lookupOf({ method, host, target: { path, rawPath } }: RequestExchange): Lookup {
  const segments = path.slice(1).split("/");
  const hidesSeparator = path !== rawPath && /%2f|%5c/i.test(rawPath);
  return { method, host, segments, templateSegments: hidesSeparator ? decodedSegments(rawPath) : segments };
}

/** A preflight goes where the request that it asks about would go, if that route answers preflights. */
async function routePreflight(
  model: GatewayModel,
  exchange: RequestExchange,
  lookup: Lookup,
  method: string,
): Promise<void> {
  await select(model, exchange, lookup);
  const ordinary = exchange.entry;
  await select(model, exchange, { ...lookup, method });
  const { entry, route } = exchange;
  const isBorrowed = entry && route?.takesPreflights && entry.route !== ordinary?.route;
  exchange.enter(isBorrowed ? { ...entry, isPreflight: true } : ordinary);
}

function select(model: GatewayModel, exchange: RequestExchange, lookup: Lookup): void | Promise<void> {
  const entries = candidates(model, lookup);
  const [first] = entries;
  const isPlain = lookup.segments === lookup.templateSegments && !exchange.target.path.includes("/;");
  if (!isPlain || (first && predicateOf(model, first)))
    return selectWithCare(model, exchange, lookup, entries);
  const stricter = first && stricterThan(model, exchange, first, lookup);
  return stricter ? stricter.then((choice) => exchange.enter(choice)) : exchange.enter(first);
}

async function selectWithCare(
  model: GatewayModel,
  exchange: RequestExchange,
  lookup: Lookup,
  entries: readonly PathEntry[],
): Promise<void> {
  const winner = await firstAdmitting(model, exchange, entries);
  if (!winner) return exchange.enter(undefined);
  const rivalFor = async (segments: readonly string[]): Promise<PathEntry | undefined> => {
    const others = candidates(model, { ...lookup, segments, templateSegments: segments });
    const rival = await firstAdmitting(model, exchange, others);
    exchange.enter(undefined);
    const isNew = rival && rival.route !== winner.route && (isTemplate(rival) || !entries.includes(rival));
    return isNew ? rival : undefined;
  };

  const { path } = exchange.target;
  const hidesSeparator = lookup.segments !== lookup.templateSegments;
  // Some upstreams read an escaped slash or backslash as a separator, and would serve another route's path.
  if (hidesSeparator && (await rivalFor(path.split(/[/\\]+/).slice(1))))
    throw ambiguous("an escaped slash or backslash");
  const choice = (await stricterThan(model, exchange, winner, lookup)) ?? winner;
  if (choice === winner) {
    // Others read it as data, or drop a segment that is all parameters, and so count the segments otherwise.
    if (hidesSeparator && checksMore(model, await rivalFor(lookup.templateSegments), winner))
      throw ambiguous("an escaped slash or backslash");
    if (path.includes("/;") && checksMore(model, await rivalFor(withoutParameters(lookup.segments)), winner))
      throw ambiguous("a segment that starts with a semicolon");
  }
  exchange.enter(choice);
}

function ambiguous(cause: string): GatewayError {
  return new GatewayError(400, `The path is ambiguous: it has ${cause}`, { code: "bad_path" });
}

function checksMore({ routes }: GatewayModel, rival: PathEntry | undefined, winner: PathEntry): boolean {
  const other = routes[rival?.route ?? -1];
  const { contract, uses, fixesPath } = routes[winner.route] as Route;
  if (!other?.fixesPath || !fixesPath) return false;
  return (other.contract ?? contract) !== contract || other.uses.some((use) => !uses.includes(use));
}

function stricterThan(
  model: GatewayModel,
  exchange: RequestExchange,
  winner: PathEntry,
  lookup: Lookup,
): Promise<Choice> | undefined {
  const { rawPath, path } = exchange.target;
  const mayYield =
    winner.stricter ||
    (winner.stricterForHead && lookup.method === "HEAD") ||
    (winner.exceptionTo && rawPath !== path);
  if (!mayYield) return undefined;
  return model.looseMatches?.choose(model, winner, lookup, {
    rawPath,
    admits: (choice) => admits(model, exchange, choice),
    enter: (choice) => exchange.enter(choice),
  });
}

async function firstAdmitting(
  model: GatewayModel,
  exchange: RequestExchange,
  entries: readonly PathEntry[],
): Promise<PathEntry | undefined> {
  for (const entry of entries) if (await admits(model, exchange, entry)) return entry;
  return undefined;
}

async function admits(model: GatewayModel, exchange: RequestExchange, choice: Choice): Promise<boolean> {
  const predicate = predicateOf(model, choice);
  if (!predicate) return true;
  if (predicate.addresses && !containsAddress(predicate.addresses, exchange.clientAddress)) return false;
  // The condition may name the route's own parameters, and its body limit applies.
  exchange.enter(choice);
  if (predicate.readsBody) await exchange.loadBodyFields();
  return !predicate.condition || exchange.holds(predicate.condition);
}

export function predicateOf(model: GatewayModel, entry: PathEntry): Predicate | undefined {
  const predicate = model.routes[entry.route]?.predicate;
  return predicate === undefined ? undefined : model.predicates[predicate];
}
