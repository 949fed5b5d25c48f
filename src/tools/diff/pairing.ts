import { isDeepStrictEqual } from "node:util";
import type { RouteView } from "./view.ts";

/** The route's paths as they are spelt, keyed by a form that ignores the names of their variables. */
export function pathsOf({ matching }: RouteView): Map<string, string> {
  const erased = (key: string, value: unknown): unknown =>
    key === "name" || key === "names" ? undefined : value;
  return new Map(matching.patterns.map(({ segments, text }) => [JSON.stringify(segments, erased), text]));
}

/**
 * For each earlier route, the one that it has become: that with its identity, or else a new one that takes
 * its paths and one of its methods. The identity of a route without a name changes with its methods.
 */
export function pairRoutes(
  before: readonly RouteView[],
  after: readonly RouteView[],
): Map<RouteView, RouteView> {
  const unpaired = new Map(after.map((route) => [route.owner, route]));
  const pairs = new Map<RouteView, RouteView>();
  const pair = (old: RouteView, now: RouteView | undefined): void => {
    if (now && unpaired.delete(now.owner)) pairs.set(old, now);
  };
  for (const old of before) pair(old, unpaired.get(old.owner));

  const keyOf = (route: RouteView): string =>
    JSON.stringify([[...pathsOf(route).keys()].sort(), route.matching.hosts.toSorted()]);
  const byPaths = new Map<string, RouteView[]>();
  for (const route of unpaired.values())
    byPaths.set(keyOf(route), [...(byPaths.get(keyOf(route)) ?? []), route]);
  for (const old of before.filter((route) => !pairs.has(route))) {
    const { methods, predicate } = old.matching;
    const heirs = (byPaths.get(keyOf(old)) ?? []).filter(
      ({ matching }) => !methods || (matching.methods?.some((method) => methods.includes(method)) ?? true),
    );
    pair(
      old,
      heirs.length > 1
        ? heirs.find(({ matching }) => isDeepStrictEqual(matching.predicate, predicate))
        : heirs[0],
    );
  }
  return pairs;
}
