import type { UpstreamNode } from "../../model/exchange.ts";

type Tier = readonly UpstreamNode[];

/** How far ahead of its share each node is owed requests, in this isolate. */
const credits = new WeakMap<UpstreamNode, number>();

/** Smooth weighted round robin: weights 3 and 1 give a, a, b, a. */
export function nextInTurn(nodes: Tier): UpstreamNode {
  let best = nodes[0] as UpstreamNode;
  if (nodes.length === 1) return best;
  if (!credits.has(best)) startAnywhere(nodes);
  let total = 0;
  for (const node of nodes) {
    const credit = (credits.get(node) ?? 0) + node.weight;
    credits.set(node, credit);
    total += node.weight;
    if (credit > (credits.get(best) ?? 0)) best = node;
  }
  credits.set(best, (credits.get(best) ?? 0) - total);
  return best;
}

/** Isolates are many and short-lived. If each began its turns at the start, the first node would get them all. */
function startAnywhere(nodes: Tier): void {
  for (const node of nodes) credits.set(node, 0);
  const round = Math.min(
    1000,
    nodes.reduce((sum, node) => sum + node.weight, 0),
  );
  for (let turns = Math.floor(Math.random() * round); turns > 0; turns--) nextInTurn(nodes);
}

/** Weighted rendezvous hashing: when a node comes or goes, only its own keys move. */
export function nodeForKey(nodes: Tier, key: string): UpstreamNode {
  const keyHash = hash(key, 0x811c9dc5);
  let best = nodes[0] as UpstreamNode;
  let bestScore = 0;
  for (const node of nodes) {
    const fraction = (hash(node.baseUrl, keyHash) + 0.5) / 2 ** 32;
    const score = node.weight / -Math.log(fraction);
    if (score > bestScore) [best, bestScore] = [node, score];
  }
  return best;
}

/** FNV-1a, with a last mixing step so that similar texts land far apart. */
function hash(text: string, seed: number): number {
  let state = seed;
  for (let index = 0; index < text.length; index++)
    state = Math.imul(state ^ text.charCodeAt(index), 0x01000193);
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return (state ^ (state >>> 16)) >>> 0;
}
