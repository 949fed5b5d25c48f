/** V8 copies a slice or a concatenation that is shorter than this. */
const SHORTEST_SHARED = 13;

/**
 * A copy of a text in one piece. A slice or a concatenation keeps its sources in memory, and a single one makes
 * `JSON.stringify` start again on a path that takes three times as long.
 */
export function flatString(text: string): string {
  return text.length < SHORTEST_SHARED ? text : [text[0], text.slice(1)].join("");
}
