// Finds routes that can never match, by asking the real table about paths that only they should take.
import type { Route } from "../../model/gateway.ts";
import type { RouteTable, Segment } from "../../model/routing.ts";
import { candidates } from "../../routing/candidates.ts";
import { lineOf, type Report } from "../report.ts";
import type { RouteDraft } from "./routes.ts";

/** Text that no config has, so that only a variable or a wildcard can take it. */
export const ANY = "\0";

export function warnOfShadows(drafts: readonly RouteDraft[], table: RouteTable, report: Report): void {
  const routes = drafts.map((draft) => draft.route);
  const verdicts = new Map<string, Map<number, number>>();

  /** For one request, maps each route that cannot get it to the earlier route that always takes it. */
  function blockersFor(method: string, host: string, segments: readonly string[]): Map<number, number> {
    const key = JSON.stringify([method, host, segments]);
    const known = verdicts.get(key);
    if (known) return known;
    const blockers = new Map<number, number>();
    const firstWithPredicate = new Map<number | undefined, number>();
    for (const { route } of candidates(
      { table, routes },
      { method, host, segments, templateSegments: segments },
    )) {
      const { predicate } = routes[route] as Route;
      if (!blockers.has(route))
        blockers.set(route, firstWithPredicate.get(undefined) ?? firstWithPredicate.get(predicate) ?? route);
      if (!firstWithPredicate.has(predicate)) firstWithPredicate.set(predicate, route);
    }
    verdicts.set(key, blockers);
    return blockers;
  }

  for (const [index, draft] of drafts.entries()) {
    const { route, matching, at } = draft;
    const hosts = matching.hosts.length > 0 ? matching.hosts.map((host) => host.replace("*", ANY)) : [""];
    const paths = matching.patterns.flatMap((pattern) => samplesOf(pattern.segments));
    let blocker: number | undefined;
    const isShadowed = (route.methods ?? [ANY]).every((method) =>
      hosts.every((host) =>
        paths.every((path) => {
          const blockers = blockersFor(method, host, path);
          // A template that is not the first to fit is no candidate at all.
          blocker =
            blockers.get(index) ??
            [...blockers.keys()].find((each) => drafts[each]?.matching.kind === "template");
          return blocker !== undefined && blocker !== index;
        }),
      ),
    );
    const other = drafts[blocker ?? -1];
    if (!isShadowed || !other || other.route.yieldsTo?.includes(index)) continue;
    const message = `the route \`${labelOf(draft)}\` can never match: \`${labelOf(other)}\` (${lineOf(other.at)}) is always tried first`;
    const hint = matching.kind === "template" ? "move it up" : "give it a higher `priority`";
    report.warn(at, message, other.at === at ? "give it a path of its own" : hint);
  }
}

function labelOf({ route, operation }: RouteDraft): string {
  return operation === undefined ? route.id : `${route.id}#${operation}`;
}

/** A wildcard may take nothing or many segments, so it gets a sample of each. */
export function samplesOf(segments: readonly Segment[]): string[][] {
  const sample = (fill: (prefix: string) => string[]): string[] =>
    segments.flatMap((segment, index) => {
      if (typeof segment === "string") return segment;
      if (segment.kind === "variables") return segment.pieces.join(ANY);
      return index === segments.length - 1 ? fill(segment.prefix) : [ANY];
    });
  const hasWildcard = segments.some((segment) => typeof segment !== "string" && segment.kind === "wildcard");
  const short = sample((prefix) => [prefix]);
  return hasWildcard ? [short, sample((prefix) => [prefix + ANY, ...Array(8).fill(ANY)])] : [short];
}
