// Gives a request to the stricter route that another spelling of it would take. It is bundled only when the
// compiler has found routes that overlap in this way.
import { encodePath, percentDecode } from "../../http/percent.ts";
import type { Contract } from "../../model/contract.ts";
import type { Choice, GatewayModel, LooseMatches, Route, Routed } from "../../model/gateway.ts";
import type { Lookup, PathEntry } from "../../model/routing.ts";
import { candidates, isTemplate, takesHost } from "../../routing/candidates.ts";
import { fold, literalReading, readingsOf, respell, withOtherEnd } from "../../routing/spellings.ts";
import { matchingEntries } from "../../routing/trie.ts";

/** A stricter route's entry, and the request as that entry would have it. */
interface Rival {
  readonly entry: LooseMatches["entries"][number];
  readonly lookup: Lookup;
}

/** Routes that keep another's guards. The plugin chain of each is made once. */
const combinations = new WeakMap<Route, Map<string, Route>>();

/** Does not wait if the request resembles none of the winner's stricter routes, as nearly all do not. */
export function stricterChoice(
  model: GatewayModel,
  winner: PathEntry,
  lookup: Lookup,
  request: Routed,
): Promise<Choice> | undefined {
  const { stricter = [], stricterForHead = [], exceptionTo = [] } = winner;
  const forHead = lookup.method === "HEAD" ? stricterForHead : [];
  const rivals = readingsOf(lookup.templateSegments).flatMap((path) =>
    rivalsOf(model, lookup, path, [stricter, forHead]),
  );
  const literal = literalReading(request.rawPath);
  const guarding = literal ? rivalsOf(model, lookup, literal, [stricter, forHead, exceptionTo]) : [];
  return rivals.length + guarding.length === 0 ? undefined : choose(model, winner, rivals, guarding, request);
}

/** The listed entries that match one reading of the path. Only those of the first list may differ by a final slash. */
function rivalsOf(
  { looseMatches, routes }: GatewayModel,
  lookup: Lookup,
  path: readonly string[],
  lists: readonly (readonly number[])[],
): Rival[] {
  const { trie, entries } = looseMatches as LooseMatches;
  const rivalAt = (index: number, reading: readonly string[]): Rival[] => {
    const entry = entries[index] as Rival["entry"];
    const methods = routes[entry.route]?.methods;
    const method = lookup.method === "HEAD" && methods?.includes("HEAD") === false ? "GET" : lookup.method;
    if (methods?.includes(method) === false || !takesHost(routes[entry.route], lookup.host)) return [];
    const segments = respell(entry.segments, reading);
    const sent = isTemplate(entry) ? lookup.templateSegments : lookup.segments;
    // It had its turn with this very spelling.
    if (method === lookup.method && segments.join("\0") === sent.join("\0")) return [];
    return [{ entry, lookup: { method, host: lookup.host, segments, templateSegments: segments } }];
  };

  const key = [lookup.host || "*", ...path.map(fold)];
  const found = matchingEntries(trie, key);
  const foundByEnd = matchingEntries(trie, withOtherEnd(key));
  if (found.length + foundByEnd.length === 0) return [];
  return [
    ...found
      .filter((index) => lists.some((list) => list.includes(index)))
      .flatMap((index) => rivalAt(index, path)),
    ...foundByEnd
      .filter((index) => !found.includes(index) && lists[0]?.includes(index))
      .flatMap((index) => rivalAt(index, withOtherEnd(path))),
  ];
}

/** The request may go to one of `rivals`. Of `guarding` it meets only the guards. */
async function choose(
  model: GatewayModel,
  winner: PathEntry,
  rivals: readonly Rival[],
  guarding: readonly Rival[],
  request: Routed,
): Promise<Choice> {
  const taken = await takenOf(model, winner, rivals, request);
  const guards = await takenOf(model, winner, guarding, request);
  if (taken.length + guards.length === 0) return winner;
  const best: Choice = taken[0] ?? winner;
  const choice = { ...best, combined: combine(model, [...taken, winner], guards) };
  const [own, left] = [choice.combined, model.routes[winner.route]].map(
    (route) => model.contracts[route?.contract ?? -1],
  );
  const dropsParameters =
    best.spelling && semicolonsIn(best.spelling.rawPath) < semicolonsIn(request.rawPath);
  if (!dropsParameters || !own || !left || own === left) return choice;

  // Most servers keep `;parameters` as part of a segment, and would serve the route that the request leaves.
  const checkRequest: Contract["checkRequest"] = async (exchange) => {
    request.enter(winner);
    const verdict = await left.checkRequest(exchange);
    request.enter(choice);
    return typeof verdict === "string" ? own.checkRequest(exchange) : verdict;
  };
  return { ...choice, contract: { ...own, checkRequest } };
}

/** The rivals that would take the request in their own spelling, the most literal first. */
async function takenOf(
  model: GatewayModel,
  winner: PathEntry,
  rivals: readonly Rival[],
  request: Routed,
): Promise<Choice[]> {
  const { servers } = model.looseMatches as LooseMatches;
  const taken: Choice[] = [];
  for (const { entry, lookup } of rivals.toSorted((a, b) => literalsIn(b) - literalsIn(a))) {
    const spelling = { segments: lookup.segments, rawPath: encoded(lookup.segments, request.rawPath) };
    // Of templates only the first is a candidate, and that may be another upstream's.
    for (const other of [...candidates(model, lookup), ...(isTemplate(entry) ? [entry] : [])]) {
      const isRival = other.route === entry.route;
      // An exception to the stricter route counts only where it opens the same upstream.
      if (!isRival && servers[other.route] !== servers[winner.route]) continue;
      const choice = { ...other, spelling };
      if (!(await request.admits(choice))) continue;
      if (isRival) taken.push(choice);
      break;
    }
  }
  return taken;
}

function semicolonsIn(rawPath: string): number {
  return rawPath.split(/;|%3b/i).length - 1;
}

function literalsIn({ entry }: Rival): number {
  return entry.segments.filter((segment) => typeof segment === "string").length;
}

/** A segment that was not respelt keeps its escapes, which may tell a comma from a separator. */
function encoded(segments: readonly string[], rawPath: string): string {
  const sent = new Map(rawPath.split("/").map((raw) => [percentDecode(raw), raw]));
  return `/${segments.map((each) => sent.get(each) ?? encodePath(each).replaceAll("/", "%2F")).join("/")}`;
}

/** The upstream may serve the request as any of these routes, so the best of them keeps the others' guards. */
function combine(
  { looseMatches, routes, uses }: GatewayModel,
  bestFirst: readonly PathEntry[],
  guarding: readonly PathEntry[],
): Route {
  const { guards } = looseMatches as LooseMatches;
  const others = bestFirst.map((entry) => routes[entry.route] as Route);
  const route = others[0] as Route;
  const allUses = [...bestFirst, ...guarding].flatMap((entry) => routes[entry.route]?.uses ?? []);
  const missing = new Map(allUses.map((use) => [guards[use], use]));
  for (const guard of [undefined, ...route.uses.map((use) => guards[use])]) missing.delete(guard);
  const { contract, policy } = others.find((each) => each.contract !== undefined) ?? route;
  if (missing.size === 0 && contract === route.contract) return route;

  const known = combinations.get(route) ?? new Map<string, Route>();
  const key = [contract, policy, ...missing.values()].join();
  const priorityOf = (use: number): number => uses[use]?.priority ?? 0;
  const combined = known.get(key) ?? {
    ...route,
    contract,
    policy,
    uses: [...route.uses, ...missing.values()].sort((a, b) => priorityOf(b) - priorityOf(a)),
  };
  combinations.set(route, known.set(key, combined));
  return combined;
}
