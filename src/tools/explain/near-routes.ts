// The routes that a person might have expected to take a request, and why each did not.
import type { CompiledGateway } from "../../compiler/compile.ts";
import { nearest } from "../../compiler/report.ts";
import type { Matching } from "../../compiler/routing/matching.ts";
import { literalLength, type Pattern } from "../../compiler/routing/patterns.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import { buildTable } from "../../compiler/routing/table.ts";
import { decodedSegments, hostOf, parseTarget } from "../../http/target.ts";
import type { RouteTable } from "../../model/routing.ts";
import type { Routing } from "../../model/trace.ts";
import { matchingEntries } from "../../routing/trie.ts";
import { describeCondition } from "../inspect/wording.ts";
import type { SampleRequest } from "../sandbox/messages.ts";

interface NearRoute {
  readonly draft: RouteDraft;
  readonly reason: string;
}

/** A route by one of its patterns. */
interface Contender {
  readonly index: number;
  readonly matching: Matching;
  readonly pattern: Pattern;
}

const GIVES_WAY = {
  spelling: "gives way: the upstream may take this request for one of the winner's, which is stricter",
  preflight: "gives way: the winner takes the method that this preflight asks about",
};

export function nearRoutes(
  { drafts }: CompiledGateway,
  { method, url }: SampleRequest,
  routing: Routing,
): NearRoute[] {
  const { rawPath, path, authority } = parseTarget(url);
  const host = hostOf(authority);
  const byPathAlone = buildTable(drafts.map(({ matching }) => ({ ...matching, hosts: [] })));
  const contenderOf = ({ route, pattern }: { route: number; pattern?: string }): Contender => {
    const { matching } = drafts[route] as RouteDraft;
    return {
      index: route,
      matching,
      pattern: matching.patterns.find((each) => each.text === pattern) as Pattern,
    };
  };
  const winner = routing.route === undefined ? undefined : contenderOf({ ...routing, route: routing.route });

  const reasons = new Map<number, string>();
  const add = (route: number, reason: string): unknown =>
    route === winner?.index || reasons.has(route) || reasons.set(route, reason);
  for (const { route, condition } of routing.turnedDown)
    add(route, whyTurnedDown(drafts[route] as RouteDraft, condition));
  for (const entry of entriesAt(byPathAlone, rawPath)) {
    const loser = contenderOf(entry);
    const { methods, hosts } = loser.matching;
    if (hostRank(hosts, host) < 0) add(entry.route, `takes only the host ${hosts.join(" or ")}`);
    else if (methods && !methods.includes(method)) add(entry.route, `takes only ${methods.join(" or ")}`);
    else if (routing.takenAs) add(entry.route, GIVES_WAY[routing.takenAs]);
    else if (winner) add(entry.route, `is tried later: the winner ${advantage(winner, loser, host)}`);
  }
  const otherSlash = rawPath.endsWith("/") ? rawPath.slice(0, -1) : `${rawPath}/`;
  for (const { route } of entriesAt(byPathAlone, otherSlash)) add(route, "differs by a final slash");
  for (const { route } of entriesAt(byPathAlone, rawPath.toLowerCase())) add(route, "differs in letter case");
  if (!winner && reasons.size === 0) {
    const filled = new Map(
      drafts.flatMap(({ matching }, index) =>
        matching.patterns.map((each) => [filledFrom(each, path), index] as const),
      ),
    );
    const similar = filled.get(nearest(path, filled.keys()) ?? "");
    if (similar !== undefined) add(similar, "has a similar path");
  }
  return [...reasons].map(([route, reason]) => ({ draft: drafts[route] as RouteDraft, reason }));
}

function entriesAt(table: RouteTable, rawPath: string): { route: number; pattern: string }[] {
  const segments = decodedSegments(rawPath);
  return [
    ...matchingEntries(table.templateTrie, segments).flatMap((index) => table.templates[index] ?? []),
    ...matchingEntries(table.anyHost, segments.join("/").split(/\/+/)).flatMap(
      (index) => table.uris[index] ?? [],
    ),
  ];
}

function whyTurnedDown({ matching: { predicate } }: RouteDraft, position: number | undefined): string {
  const condition = predicate?.condition;
  if (position === undefined || !condition) return "does not take the client's address";
  return `needs ${describeCondition(("all" in condition && condition.all[position]) || condition)}`;
}

/** Higher is tried first, and below zero is no match. */
function hostRank(hosts: readonly string[], host: string): number {
  if (hosts.length === 0) return 0;
  if (hosts.includes(host)) return Number.POSITIVE_INFINITY;
  const fitting = hosts.filter((each) => each.startsWith("*") && host.slice(1).endsWith(each.slice(1)));
  return Math.max(-1, ...fitting.map((each) => each.length));
}

/** Why the winner is tried first: the first rule of the order in which the two differ. */
function advantage(winner: Contender, loser: Contender, host: string): string {
  const leads = (measure: (each: Contender) => number): boolean => measure(winner) > measure(loser);
  if (leads((each) => hostRank(each.matching.hosts, host))) return "names the host more closely";
  if (loser.matching.kind === "template" && winner.matching.kind === "template")
    return "comes first among `path` routes and operations";
  if (leads((each) => literalLength(each.pattern))) {
    return Number.isFinite(literalLength(winner.pattern))
      ? "has more literal text before its first variable"
      : "has the exact path";
  }
  if (leads((each) => each.matching.priority))
    return `has a higher priority (${winner.matching.priority} against ${loser.matching.priority})`;
  if (leads((each) => each.pattern.text.length)) return "has the longer pattern";
  if (winner.matching.kind === "template") return "is a `path` route or an operation, which wins a tie";
  return loser.matching.kind === "uri"
    ? "is earlier in the file"
    : "beats the first `path` route or operation that fits";
}

/** The pattern with the path's own text in its variables, so that only literal text can differ. */
function filledFrom({ segments }: Pattern, path: string): string {
  const sent = path.slice(1).split("/");
  const filled = segments.map((segment, index) => {
    if (typeof segment === "string") return segment;
    return segment.kind === "wildcard" ? sent.slice(index).join("/") : (sent[index] ?? "");
  });
  return `/${filled.join("/")}`;
}
