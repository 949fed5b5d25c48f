// Where the members of a YAML collection stand in the text.
import { isCollection, isMap, isNode, isScalar, type YAMLMap, type YAMLSeq } from "yaml";
import { showBraces } from "../../../compiler/source/substitution.ts";

export interface Member {
  /** A map's key as it is written. `<<` has none. */
  readonly name?: string;
  readonly node: unknown;
  /** From the key or the dash to the value's last character. */
  readonly start: number;
  readonly end: number;
}

export function membersOf(collection: YAMLMap | YAMLSeq, text: string): Member[] {
  if (isMap(collection)) {
    return collection.items.map(({ key, value }) => {
      const isMerge = isScalar(key) && key.type === "PLAIN" && key.source === "<<";
      const name = isScalar(key) && !isMerge ? showBraces(key.source ?? "") : undefined;
      const afterKey = endOf(key, text) ?? 0;
      const colon = /^[ \t]*:/.exec(text.slice(afterKey))?.[0].length ?? 0;
      return { name, node: value, start: startOf(key), end: endOf(value, text) ?? afterKey + colon };
    });
  }
  const { srcToken } = collection;
  const openers = (srcToken && "items" in srcToken ? srcToken.items : []).map(
    ({ start }) =>
      start.find(({ type }) => type === "seq-item-ind" || type === "anchor" || type === "tag")?.offset,
  );
  return collection.items.map((node, index) => {
    const start = openers[index] ?? startOf(node);
    return { node, start, end: endOf(node, text) ?? start + 1 };
  });
}

function startOf(node: unknown): number {
  return (isNode(node) && node.range?.[0]) || 0;
}

/** Undefined for a value that is left out. A node's own range takes in the comments and blank lines after it. */
function endOf(node: unknown, text: string): number | undefined {
  if (isCollection(node) && !node.flow) return membersOf(node, text).at(-1)?.end;
  const [start = 0, end = 0] = (isNode(node) && node.range) || [];
  if (start === end) return undefined;
  const written = text.slice(start, end);
  // After `|+`, blank lines are part of the value.
  return start + (/^[|>]\d?\+/.test(written) ? written.replace(/\n$/, "") : written.trimEnd()).length;
}
