import type { TrieNode } from "../model/routing.ts";
import { splitVariables } from "./captures.ts";

/**
 * The entries whose pattern matches, best first. All branches are followed side by side, so no path can
 * make it backtrack.
 */
export function matchingEntries(root: TrieNode, segments: readonly string[]): readonly number[] {
  let nodes = [root];
  for (const segment of segments) {
    const next: TrieNode[] = [];
    for (const node of nodes) advance(node, segment, next);
    if (next.length === 0) return [];
    nodes = next;
  }
  if (nodes.length === 1) return nodes[0]?.ends ?? [];
  return nodes.flatMap((node) => node.ends ?? []).sort((a, b) => a - b);
}

function advance(node: TrieNode, segment: string, next: TrieNode[]): void {
  if (node.loops && !next.includes(node)) next.push(node);
  const literal = node.literals && own(node.literals, segment);
  if (literal) next.push(literal);
  for (const branch of node.variables ?? []) {
    if (splitVariables(branch.pieces, segment)) next.push(branch.node);
  }
  if (!node.wildcards) return;
  for (const length of node.wildcards.lengths) {
    const child = length <= segment.length && own(node.wildcards.values, segment.slice(0, length));
    if (child && !next.includes(child)) next.push(child);
  }
}

/** Looks up a key that a client chose, which may be `constructor`. */
export function own<Value>(record: Readonly<Record<string, Value>>, key: string): Value | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}
