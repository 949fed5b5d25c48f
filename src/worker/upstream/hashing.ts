import type { UpstreamNode } from "../../model/exchange.ts";
import type { Tier } from "../../model/upstream.ts";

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
