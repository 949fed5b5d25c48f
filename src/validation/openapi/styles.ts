// Takes the text of a parameter apart, as its `style` and `explode` say.
import { percentDecode } from "../../http/percent.ts";
import { splitPair } from "../../http/query.ts";
import { allowsScalar } from "./coercion.ts";
import type { Style } from "./operation.ts";
import type { Shape } from "./shape.ts";
import { TextTree } from "./text-tree.ts";

export type Decode = (raw: string) => string;

/** An escaped delimiter is data, unless the value fails when read so: many clients escape them all. */
const COMMA = [/,/, /,|%2c/i];
const SEPARATORS: Partial<Record<Style, readonly RegExp[]>> = {
  spaceDelimited: [/[+ ]|%20/],
  pipeDelimited: [/\|/, /\||%7c/i],
  tabDelimited: [/\t|%09/],
};

export interface Serialization {
  readonly name: string;
  readonly style: Style;
  readonly explode: boolean;
  readonly shape: Shape;
  readonly decode: Decode;
}

/** The ways to read one value as it was sent, the likeliest first. None if it does not have the style's form. */
export function* treesOf(raw: string, how: Serialization): Generator<TextTree> {
  const { style, explode, name } = how;
  if (style === "label") {
    // OpenAPI up to 3.0.3 shows dots between the items even without `explode`.
    if (raw.startsWith(".")) yield* split(raw.slice(1), explode ? [/\./] : [...COMMA, /\./], how);
  } else if (style !== "matrix") {
    yield* split(raw, SEPARATORS[style] ?? (how.decode === trim ? [/,/] : COMMA), how);
  } else if (raw.startsWith(";")) {
    const pairs = raw.slice(1).split(";").map(splitPair);
    const isNamed = pairs.every(([key]) => percentDecode(key) === name);
    if (isNamed && explode) yield new TextTree(pairs.map(([, value]) => how.decode(value)));
    else if (isNamed && pairs.length === 1) yield* split(pairs[0]?.[1] ?? "", COMMA, how);
    if (explode && how.shape.statedTypes.has("object")) yield objectOf(pairs, how.decode);
  }
}

/** How the items of a header or a cookie are decoded. */
export function trim(raw: string): string {
  return raw.trim();
}

function* split(
  raw: string,
  separators: readonly RegExp[],
  { shape, explode, decode }: Serialization,
): Generator<TextTree> {
  const isScalar = allowsScalar(shape) && !(shape.statedTypes.size === 1 && isStructured(shape));
  if (isScalar || (raw === "" && shape.statedTypes.has("object"))) yield new TextTree([decode(raw)]);
  for (const separator of separators) {
    const items = raw.split(separator);
    if (shape.statedTypes.has("array")) yield new TextTree(items.map(decode), true);
    if (!shape.statedTypes.has("object")) continue;
    if (explode && items.every((item) => item.includes("="))) yield objectOf(items.map(splitPair), decode);
    if (!explode && items.length % 2 === 0) {
      yield objectOf(
        items.flatMap((key, at) => (at % 2 === 0 ? [[key, items[at + 1] as string]] : [])),
        decode,
      );
    }
  }
}

export function isStructured({ statedTypes }: Shape): boolean {
  return statedTypes.has("array") || statedTypes.has("object");
}

function objectOf(pairs: readonly [string, string][], decode: Decode): TextTree {
  const tree = new TextTree();
  for (const [key, value] of pairs) tree.member(decode(key)).texts.push(decode(value));
  return tree;
}
