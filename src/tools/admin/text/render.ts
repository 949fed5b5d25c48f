// How new values are spelt.
import { Document, isScalar, isSeq, type Scalar, visit } from "yaml";

const ONE_LINE = {
  lineWidth: 0,
  doubleQuotedAsJSON: true,
  doubleQuotedMinMultiLineLength: Infinity,
} as const;

/** Text that a `|` block holds exactly, whatever follows the block. */
const FITS_BLOCK = /^(?=\S)(?:\n|[^\p{C}\p{Zl}\p{Zp}])*(?<=\S)\n?$/u;

/** YAML in block style, without a last line end. Lists of scalars stay on one line. */
export function asBlock(value: unknown): string {
  const document = documentOf(value, (text) => text.length < 1e6 && FITS_BLOCK.test(text));
  const isSimple = (node: unknown): boolean =>
    isSeq(node) ? node.items.every(isSimple) : isScalar(node) && node.type !== "BLOCK_LITERAL";
  visit(document, {
    Seq(key, node) {
      node.flow = key !== null && isSimple(node);
    },
  });
  return document.toString({ ...ONE_LINE, flowCollectionPadding: false }).slice(0, -1);
}

/** The members of a map or a list, as they stand between its brackets. */
export function asFlowMembers(collection: object): string {
  const text = documentOf(collection, () => false).toString({ ...ONE_LINE, collectionStyle: "flow" });
  return text.trim().slice(1, -1).trim();
}

/** The same in JSON. `unit` is one step of indentation, and none keeps it on one line. */
export function asJsonMembers(collection: object, unit: string): string {
  return JSON.stringify(collection, null, unit).slice(1, -1).trim().replaceAll(`\n${unit}`, "\n");
}

function documentOf(value: unknown, fitsBlock: (text: string) => boolean): Document {
  // With `compat`, `yes` and `22:22` are quoted for the sake of other readers.
  const document = new Document(value, { aliasDuplicateObjects: false, compat: "yaml-1.1" });
  visit(document, {
    Scalar(key, node: Scalar) {
      if (typeof node.value !== "string") return;
      if (node.value.includes("\n") && key !== "key" && fitsBlock(node.value)) node.type = "BLOCK_LITERAL";
      else if (/\p{C}|^<<$|^(?:---|\.\.\.|%)/u.test(node.value)) node.type = "QUOTE_DOUBLE";
    },
  });
  return document;
}
