// Finds the routes through which another spelling of a request would get round a stricter route.
import type { LooseMatches } from "../../model/gateway.ts";
import type { PathEntry, RouteTable, Segment, TrieNode } from "../../model/routing.ts";
import { splitVariables } from "../../routing/captures.ts";
import { foldPattern, withOtherEnd } from "../../routing/spellings.ts";
import { own } from "../../routing/trie.ts";
import { imported, ownModule } from "../emit/code.ts";
import { Pool } from "../pool.ts";
import type { Protections } from "./protections.ts";
import type { RouteDraft } from "./routes.ts";
import { buildTrie, insert } from "./table.ts";

/** One path of a route. */
interface Path {
  readonly draft: RouteDraft;
  readonly entry: PathEntry;
  readonly segments: readonly Segment[];
}

/** A path, and a protected one that another spelling of the same request may match. */
export type Pair = readonly [open: Path, stricter: Path];

type List = "stricter" | "stricterForHead" | "exceptionTo";

const ANY_HOST: Segment = { kind: "variables", names: [], pieces: ["", ""] };

/** The pairs of paths to one server, of which the first lacks a protection of the second. */
export function findPairs(
  drafts: readonly RouteDraft[],
  table: RouteTable,
  protections: Protections,
): Pair[] {
  const paths = [...table.uris, ...table.templates].map((entry): Path => {
    const draft = drafts[entry.route] as RouteDraft;
    const pattern = draft.matching.patterns.find(({ text }) => text === entry.pattern);
    return { draft, entry, segments: pattern?.segments ?? [] };
  });
  const tries = new Map<number | undefined, TrieNode>();
  for (const [index, path] of paths.entries()) {
    if (!protections.isProtected(path.draft.route)) continue;
    const server = protections.serverOf(path.draft.route);
    const trie = tries.get(server) ?? buildTrie([]);
    tries.set(server, trie);
    for (const key of keysOf(path)) insert(trie, key, index);
  }

  return paths.flatMap((path) => {
    const { route } = path.draft;
    const server = protections.serverOf(route);
    if (server === undefined) return [];
    const found = new Set<number>();
    // A guarded route with no upstream is meant to block its path on every upstream.
    for (const trie of [tries.get(server), tries.get(undefined)]) {
      if (trie) for (const key of keysOf(path).flatMap(spellingsOf)) collect(trie, key, found);
    }
    return [...found]
      .map((index): Pair => [path, paths[index] as Path])
      .filter(
        ([, { draft }]) => shareHost(route.hosts, draft.route.hosts) && protections.lacks(route, draft.route),
      );
  });
}

function shareHost(ours: readonly string[] = ["*"], theirs: readonly string[] = ["*"]): boolean {
  const covers = (one: string, other: string): boolean =>
    one === other || (one[0] === "*" && other.endsWith(one.slice(1)));
  return ours.some((our) => theirs.some((their) => covers(our, their) || covers(their, our)));
}

/** Notes on the table's entries which stricter ones they may yield to. Undefined if none does. */
export function compileLooseMatches(
  pairs: readonly Pair[],
  protections: Protections,
): LooseMatches | undefined {
  const rivals = new Pool<Path>();
  const positions = new Map<Path, number>();
  const guards: Record<number, number> = {};
  for (const pair of pairs) {
    const lists = listsFor(pair, protections);
    if (lists.length === 0) continue;
    const [open, stricter] = pair;
    if (!positions.has(stricter)) positions.set(stricter, rivals.add(stricter));
    for (const list of lists) {
      open.entry[list] ??= [];
      open.entry[list].push(positions.get(stricter) as number);
    }
    for (const use of pair.flatMap(({ draft }) => draft.route.uses)) {
      const guard = protections.guards.get(use);
      if (guard !== undefined) guards[use] = guard;
    }
  }
  if (rivals.members.length === 0) return undefined;

  const trie = buildTrie([]);
  for (const [index, path] of rivals.members.entries())
    for (const key of keysOf(path)) insert(trie, key, index);
  return {
    trie,
    entries: rivals.members.map(
      ({ entry: { stricter, stricterForHead, exceptionTo, ...entry }, segments }) => ({
        ...entry,
        segments,
      }),
    ),
    guards,
    servers: protections.servers,
    choose: imported(ownModule("worker/routing/loose-match"), "stricterChoice"),
  };
}

/** A route that names its path more precisely than the stricter one does is a deliberate exception. */
function listsFor([open, stricter]: Pair, protections: Protections): List[] {
  const { route } = open.draft;
  const other = stricter.draft.route;
  const isCloser = spellsOut(open.segments, stricter.segments);
  const isTwin = isCloser && spellsOut(stricter.segments, open.segments);
  const isException =
    isInside(open.segments, stricter.segments) ||
    (isCloser && !(isTwin && protections.lacksOutright(route, other)));
  const sharesMethod = route.methods?.some((method) => other.methods?.includes(method) ?? true) ?? true;
  const takesHead = route.methods === undefined || (route.methods.includes("HEAD") && !isCloser);
  const yieldsHead = takesHead && other.methods?.includes("GET") && !other.methods.includes("HEAD");
  if (!isException && (sharesMethod || yieldsHead)) return ["stricter"];
  const lists: List[] = yieldsHead ? ["stricterForHead"] : [];
  return sharesMethod && protections.lacksGuard(route, other) ? [...lists, "exceptionTo"] : lists;
}

/** Whether a pattern has no wildcard, and is literal wherever the other is. A final slash does not count. */
function spellsOut(pattern: readonly Segment[], other: readonly Segment[]): boolean {
  if (pattern.some(isWildcard)) return false;
  if (pattern.every((segment) => typeof segment === "string")) return true;
  return other.every((segment, index) => {
    const mine = pattern[index];
    if (index === other.length - 1 && (segment === "" || takesAnything(segment))) return true;
    if (isWildcard(segment) && index < other.length - 1) return false;
    if (typeof mine === "string") return true;
    if (typeof segment === "string" || segment.kind !== "variables" || mine?.kind !== "variables")
      return false;
    return mine.pieces.join("").length >= segment.pieces.join("").length;
  });
}

/**
 * Whether `outer` is a literal prefix of the pattern followed by `*`, so that the router has already
 * considered it for each such request.
 */
function isInside(pattern: readonly Segment[], outer: readonly Segment[]): boolean {
  return (
    pattern.length >= outer.length &&
    outer.every((segment, index) =>
      index < outer.length - 1 ? segment === pattern[index] : takesAnything(segment),
    )
  );
}

function isWildcard(segment: Segment | undefined): segment is Extract<Segment, { kind: "wildcard" }> {
  return typeof segment === "object" && segment.kind === "wildcard";
}

function takesAnything(segment: Segment | undefined): boolean {
  return isWildcard(segment) && segment.prefix === "";
}

/** The folded pattern, led by each of the route's hosts. */
function keysOf({ draft, segments }: Path): Segment[][] {
  const { hosts } = draft.matching;
  const isOpen = hosts.length === 0 || hosts.some((host) => host.startsWith("*"));
  return (isOpen ? [ANY_HOST] : [...new Set(hosts)]).map((host) => [host, ...foldPattern(segments)]);
}

function spellingsOf(key: Segment[]): Segment[][] {
  const bare = key.map((segment) => (typeof segment === "string" ? segment.replace(/;.*/s, "") : segment));
  return (bare.every((segment, index) => segment === key[index]) ? [key] : [key, bare]).flatMap((each) => [
    each,
    takesAnything(each.at(-1)) ? each.slice(0, -1) : withOtherEnd(each),
  ]);
}

/** Adds the entries that may share a path with the pattern. Behind a wildcard it takes them all. */
function collect(node: TrieNode, [segment, ...rest]: readonly Segment[], found: Set<number>): void {
  if (segment === undefined) {
    for (const end of node.ends ?? []) found.add(end);
    return;
  }
  const isLiteral = typeof segment === "string";
  const start = isLiteral ? segment : isWildcard(segment) ? segment.prefix : (segment.pieces[0] as string);
  const follow = (child: TrieNode | undefined): void =>
    child && (isWildcard(segment) ? collectAll(child, found) : collect(child, rest, found));

  if (isLiteral) follow(node.literals && own(node.literals, segment));
  else {
    for (const [text, child] of Object.entries(node.literals ?? {})) {
      if (isWildcard(segment) ? text.startsWith(start) : splitVariables(segment.pieces, text)) follow(child);
    }
  }
  for (const { pieces, node: child } of node.variables ?? []) {
    if (!isLiteral || splitVariables(pieces, segment)) follow(child);
  }
  for (const [prefix, child] of Object.entries(node.wildcards?.values ?? {})) {
    if (start.startsWith(prefix) || (!isLiteral && prefix.startsWith(start))) collectAll(child, found);
  }
}

function collectAll(node: TrieNode, found: Set<number>): void {
  for (const end of node.ends ?? []) found.add(end);
  const children = [
    ...Object.values(node.literals ?? {}),
    ...(node.variables ?? []).map((branch) => branch.node),
    ...Object.values(node.wildcards?.values ?? {}),
  ];
  for (const child of children) collectAll(child, found);
}
