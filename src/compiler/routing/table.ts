import type { AffixMap, PathEntry, RouteTable, Segment, TrieNode } from "../../model/routing.ts";
import type { Matching } from "./matching.ts";
import { literalLength, type Pattern } from "./patterns.ts";

interface Contender {
  readonly entry: PathEntry;
  readonly matching: Matching;
  readonly pattern: Pattern;
  readonly literalLength: number;
}

/** `matchings` has one member for each route, in the routes' order. */
export function buildTable(matchings: readonly Matching[]): RouteTable {
  const contenders = matchings.flatMap((matching, route) =>
    matching.patterns.map((pattern): Contender => {
      const isLiteral = pattern.segments.every((segment) => typeof segment === "string");
      const entry = { route, pattern: pattern.text, segments: isLiteral ? undefined : pattern.segments };
      return { entry, matching, pattern, literalLength: literalLength(pattern) };
    }),
  );
  // The sort is stable, which leaves ties in the order of the file.
  const uris = contenders.filter((each) => each.matching.kind === "uri").sort(compare);
  const templates = contenders
    .filter((each) => each.matching.kind === "template")
    .sort((a, b) => b.matching.priority - a.matching.priority);

  const table = {
    uris: uris.map((each) => each.entry),
    exactHosts: dictionary<TrieNode>(),
    hostSuffixes: emptyAffixes(),
    anyHost: {},
    templates: templates.map((each) => ({ ...each.entry, rank: countBetter(uris, each) })),
    templateTrie: buildTrie(templates.map((each) => each.pattern)),
  };
  for (const [index, { matching, pattern }] of uris.entries()) {
    const tries = [...new Set(matching.hosts)].map((host) =>
      host.startsWith("*") ? affixed(table.hostSuffixes, host.slice(1)) : child(table.exactHosts, host),
    );
    for (const trie of tries.length > 0 ? tries : [table.anyHost]) insert(trie, pattern.segments, index);
  }
  return table;
}

/** A trie whose ends are positions in `patterns`. */
export function buildTrie(patterns: readonly Pattern[]): TrieNode {
  const root = {};
  for (const [index, { segments }] of patterns.entries()) insert(root, segments, index);
  return root;
}

/** Below zero when `a` is tried before `b`. */
function compare(a: Contender, b: Contender): number {
  if (a.literalLength !== b.literalLength) return b.literalLength - a.literalLength;
  return b.matching.priority - a.matching.priority || b.pattern.text.length - a.pattern.text.length;
}

function countBetter(sorted: readonly Contender[], contender: Contender): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compare(sorted[middle] as Contender, contender) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function insert(root: TrieNode, segments: readonly Segment[], entry: number): void {
  const leaf = segments.reduce(descend, root);
  leaf.ends ??= [];
  leaf.ends.push(entry);
}

function descend(node: TrieNode, segment: Segment): TrieNode {
  if (typeof segment === "string") {
    node.literals ??= dictionary();
    return child(node.literals, segment);
  }
  if (segment.kind === "wildcard") {
    node.wildcards ??= emptyAffixes();
    return Object.assign(affixed(node.wildcards, segment.prefix), { loops: true });
  }
  node.variables ??= [];
  const { pieces } = segment;
  const known = node.variables.find((branch) => JSON.stringify(branch.pieces) === JSON.stringify(pieces));
  const branch = known ?? { pieces, node: {} };
  if (!known) node.variables.push(branch);
  return branch.node;
}

function affixed(map: AffixMap<TrieNode>, affix: string): TrieNode {
  if (!map.lengths.includes(affix.length)) map.lengths = [...map.lengths, affix.length].sort((a, b) => b - a);
  return child(map.values, affix);
}

function child(children: Record<string, TrieNode>, key: string): TrieNode {
  children[key] ??= {};
  return children[key];
}

function emptyAffixes(): AffixMap<TrieNode> {
  return { lengths: [], values: dictionary() };
}

/** An object with no prototype, since a path segment may be called `constructor`. */
function dictionary<Value>(): Record<string, Value> {
  return Object.create(null);
}
