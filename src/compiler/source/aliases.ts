import { isAlias, isCollection, isNode, isPair, isScalar } from "yaml";
import { ReadError, type SourceFile } from "./source-file.ts";

const MAX_VALUES = 1_000_000;
const MAX_CHARACTERS = 64 * 1024 * 1024;

interface Size {
  values: number;
  characters: number;
}

/** Adds up what the aliases of a document stand for, before any of it is copied. Throws if that is too much. */
export function limitAliases(root: unknown, file: SourceFile): void {
  /** The size of each anchored value. It is null while that value is still being walked. */
  const anchors = new Map<string, Size | null>();
  const copied: Size = { values: 0, characters: 0 };

  function measure(node: unknown): Size {
    if (isAlias(node)) {
      const size = anchors.get(node.source);
      const place = { file, offset: node.range?.[0] ?? 0 };
      if (size === null) throw new ReadError("an alias holds itself", place);
      if (size) add(copied, size);
      if (copied.values > MAX_VALUES || copied.characters > MAX_CHARACTERS)
        throw new ReadError(`aliases expand to more than ${MAX_VALUES} values or 64 MiB`, place);
      return size ?? { values: 0, characters: 0 };
    }
    const anchor = isNode(node) ? node.anchor : undefined;
    if (anchor) anchors.set(anchor, null);
    const size = { values: isPair(node) ? 0 : 1, characters: (isScalar(node) && node.source?.length) || 0 };
    for (const part of isPair(node) ? [node.key, node.value] : isCollection(node) ? node.items : [])
      add(size, measure(part));
    // An anchor of the same name inside this one is the later, and wins.
    if (anchor && anchors.get(anchor) === null) anchors.set(anchor, size);
    return size;
  }
  measure(root);
}

function add(sum: Size, part: Size): void {
  sum.values += part.values;
  sum.characters += part.characters;
}
