/** V8 copies a slice or a concatenation that is shorter than this. */
const SHORTEST_SHARED = 13;

/**
 * A copy of a text in one piece. A slice or a concatenation keeps its sources in memory, and a single one makes
 * `JSON.stringify` start again on a path that takes three times as long.
 * Any other value, such as a plugin without types may give, is left as it is.
 */
export function flatString<Value>(text: Value): Value {
  if (typeof text !== "string" || text.length < SHORTEST_SHARED) return text;
  return [text[0], text.slice(1)].join("") as Value;
}
