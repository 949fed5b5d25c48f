// Order matters only where routes overlap. This asks both real tables about requests in the overlaps.
import { isDeepStrictEqual } from "node:util";
import { ANY, samplesOf } from "../../compiler/routing/shadows.ts";
import { METHODS } from "../../http/methods.ts";
import type { Lookup, Segment } from "../../model/routing.ts";
import { candidates } from "../../routing/candidates.ts";
import { type Finding, finding, quote } from "./change.ts";
import { nameOfRoute, protectionOf } from "./routes.ts";
import type { RouteView, View } from "./view.ts";

type Pairs = ReadonlyMap<RouteView, RouteView>;
type Handover = [loser: RouteView, taker: RouteView];

/** For each route that now gets requests which another route used to get, a finding about each of those routes. */
export function findTakeovers(before: View, after: View, pairs: Pairs): Map<RouteView, Finding[]> {
  if (before.routes.length === 0) return new Map();
  const found = new Map<RouteView, Map<RouteView, Finding>>();
  for (const lookup of samples(before, after, pairs)) {
    for (const [loser, taker] of handovers(chainOf(before, lookup), chainOf(after, lookup), pairs)) {
      const ofTaker = found.get(taker) ?? new Map<RouteView, Finding>();
      if (!ofTaker.has(loser)) found.set(taker, ofTaker.set(loser, describe(loser, taker, lookup)));
    }
  }
  return new Map([...found].map(([taker, findings]) => [taker, [...findings.values()]]));
}

/** The routes that might get a request, in order. Only the last can be certain to take it. */
function chainOf({ routing, routes }: View, lookup: Lookup): RouteView[] {
  const chain = [...new Set(candidates(routing, lookup).map((entry) => routes[entry.route] as RouteView))];
  const certain = chain.findIndex((route) => !route.matching.predicate);
  return certain < 0 ? chain : chain.slice(0, certain + 1);
}

/** A route loses requests to any that now comes first, unless that one had already declined them. */
function handovers(old: readonly RouteView[], now: readonly RouteView[], pairs: Pairs): Handover[] {
  const keepsGuard = (route: RouteView): boolean =>
    isDeepStrictEqual(route.matching.predicate, pairs.get(route)?.matching.predicate);
  return old.flatMap((loser, position) => {
    const heir = pairs.get(loser) as RouteView;
    const declined = [
      heir,
      ...old
        .slice(0, position)
        .filter(keepsGuard)
        .map((route) => pairs.get(route)),
    ];
    const rivals = now.includes(heir) && keepsGuard(loser) ? now.slice(0, now.indexOf(heir)) : now;
    return rivals
      .filter((taker) => !declined.includes(taker) && !areExclusive(loser, taker))
      .map((taker): Handover => [loser, taker]);
  });
}

/** Whether two routes ask for different values of one variable, as versions of an API do. */
function areExclusive(...routes: Handover): boolean {
  const [ours = [], theirs = []] = routes.map(({ matching: { predicate } }) =>
    (predicate?.condition && "all" in predicate.condition ? predicate.condition.all : []).flatMap((item) =>
      "operator" in item && item.operator === "==" ? item : [],
    ),
  );
  return ours.some((one) =>
    theirs.some(
      ({ variable, operand }) =>
        isDeepStrictEqual(one.variable, variable) &&
        typeof one.operand === typeof operand &&
        one.operand !== operand,
    ),
  );
}

function describe(loser: RouteView, taker: RouteView, { method, host, segments }: Lookup): Finding {
  const sample = quote(`${method} ${host}/${segments.join("/")}`.replaceAll(ANY, "…"));
  const verb = loser.matching.predicate || taker.matching.predicate ? "may take" : "takes";
  const message = `${verb} requests such as ${sample} from ${quote(nameOfRoute(loser))}`;
  const gain = protectionOf(taker) - protectionOf(loser);
  if (gain < 0) return finding("security", `${message}, and they lose their authentication`);
  return finding(gain > 0 ? "breaking" : "other", message);
}

/** Requests for each route that has come, gone or moved: its own, and those that it shares with another. */
function* samples(before: View, after: View, pairs: Pairs): Generator<Lookup> {
  const kept = new Set(pairs.values());
  const newOrder = after.routes.filter((route) => kept.has(route));
  const still = before.routes
    .filter((route) => pairs.has(route))
    .filter(
      (route, index) =>
        pairs.get(route) === newOrder[index] && isDeepStrictEqual(route.matching, newOrder[index]?.matching),
    );
  const unmoved = new Set(still.flatMap((route) => [route, pairs.get(route)]));
  const all = [...before.routes, ...after.routes];
  const byText = new Map(
    all.flatMap(({ matching }) => matching.patterns.map((each) => [each.text, each.segments])),
  );
  const patterns = [...byText.values()];
  const seen = new Set<string>();
  for (const { matching } of all.filter((route) => !unmoved.has(route))) {
    const hosts = matching.hosts.length > 0 ? matching.hosts.map((each) => each.replace("*", ANY)) : [""];
    const paths = matching.patterns.flatMap(({ segments }) => [
      ...samplesOf(segments),
      ...(segments.some((each) => typeof each !== "string")
        ? patterns.flatMap((other) => overlap(segments, other))
        : []),
    ]);
    for (const segments of paths) {
      for (const host of hosts) {
        for (const method of matching.methods ?? METHODS) {
          const key = `${method} ${host}/${segments.join("/")}`;
          if (!seen.has(key)) yield { method, host, segments, templateSegments: segments };
          seen.add(key);
        }
      }
    }
  }
}

/** Paths that both patterns may take. They need not be certain, since the tables have the last word. */
function overlap(ours: readonly Segment[], theirs: readonly Segment[]): string[][] {
  const isWild = (segment: Segment): boolean => typeof segment === "object" && segment.kind === "wildcard";
  const shared: Segment[] = [];
  for (const [index, own] of ours.entries()) {
    const other = theirs[index];
    if (other === undefined || (typeof own === "string" && typeof other === "string" && own !== other))
      return [];
    if (isWild(own) || isWild(other))
      return samplesOf([...shared, ...(isWild(own) ? theirs : ours).slice(index)]);
    const isBare = typeof own === "object" && own.kind === "variables" && own.pieces.join("") === "";
    shared.push(typeof other === "string" || isBare ? other : own);
  }
  return ours.length === theirs.length ? samplesOf(shared) : [];
}
