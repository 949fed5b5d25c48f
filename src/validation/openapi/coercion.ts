// Gives text the types that its schema allows. A value passes if any one reading of it does.
import type { SchemaFault, Validator } from "../../model/schema.ts";
import { parseJsonText } from "../json.ts";
import type { Shape, Variant } from "./shape.ts";
import { TextTree } from "./text-tree.ts";

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INDEX = /^(?:0|[1-9]\d{0,14})$/;
const SCALARS = ["string", "number", "integer", "boolean"] as const;

export interface Reading {
  readonly value: unknown;
  /** If not, `value` is the reading whose faults will tell the client most. */
  readonly isValid: boolean;
  /** The type that some text in it could not be read as. */
  readonly unreadable?: string;
}

export function readScalar(text: string, shape: Shape): Reading {
  const { types } = shape;
  const isString = types.has("string");
  if (isString && shape.accepts(text)) return { value: text, isValid: true };
  let value: unknown;
  if (text === "true" || text === "false") value = types.has("boolean") ? text === "true" : undefined;
  else if (types.has("number") ? DECIMAL.test(text) : types.has("integer") && INTEGER.test(text)) {
    value = Number.isFinite(Number(text)) ? Number(text) : undefined;
  }
  if (value !== undefined) return { value, isValid: shape.accepts(value) };
  return {
    value: text,
    isValid: false,
    unreadable: isString ? undefined : SCALARS.find((type) => types.has(type)),
  };
}

export function allowsScalar({ types }: Shape): boolean {
  return SCALARS.some((type) => types.has(type));
}

/** The first valid reading, else the first. Each is made only if those before it fail. */
export function firstValid<Choice>(
  choices: Iterable<Choice>,
  read: (choice: Choice) => Reading,
): Reading | undefined {
  let first: Reading | undefined;
  for (const choice of choices) {
    const reading = read(choice);
    if (reading.isValid) return reading;
    first ??= reading;
  }
  return first;
}

/** Reads the trees of one request. */
export class TreeReader {
  /** How many more characters may be parsed as JSON. Below zero once some were refused. */
  jsonAllowance: number;
  readonly #parsed = new Map<string, unknown>();
  /** Variants share members, and a recursive schema would read those exponentially often. */
  readonly #readings = new Map<Shape, Map<TextTree, Reading>>();

  constructor(jsonAllowance: number) {
    this.jsonAllowance = jsonAllowance;
  }

  read(tree: TextTree, shape: Shape): Reading {
    if (!tree.members) return this.#readTexts(tree, shape);
    const known = this.#readings.get(shape) ?? new Map<TextTree, Reading>();
    this.#readings.set(shape, known);
    const reading = known.get(tree) ?? this.#readMembers([...tree.members], shape);
    known.set(tree, reading);
    return reading;
  }

  #readMembers(members: [string, TextTree][], shape: Shape): Reading {
    const ways: (() => Reading)[] = [];
    if (members.every(([key]) => INDEX.test(key))) {
      // An index gives only the order, so `a[99999999]` makes no long array.
      const items = members.toSorted(([a], [b]) => Number(a) - Number(b)).map(([, item]) => item);
      for (const variant of variantsOf(shape, "array"))
        ways.push(() => this.#readArray(items, variant, shape));
    }
    for (const variant of variantsOf(shape, "object"))
      ways.push(() => this.#readObject(members, variant, shape));
    return firstValid(ways, (way) => way()) ?? { value: {}, isValid: false };
  }

  #readTexts(tree: TextTree, shape: Shape): Reading {
    const { texts, isList } = tree;
    const wantsArray =
      isList || (shape.statedTypes.has("array") && (texts.length > 1 || !allowsScalar(shape)));
    const ways: (() => Reading)[] = [];
    const json = texts.length === 1 && !isList ? this.#json(texts[0] as string, tree, shape) : undefined;
    if (Array.isArray(json)) ways.push(() => ({ value: json, isValid: shape.accepts(json) }));
    // An object without members has no other spelling than `filter=`.
    if (texts.length === 1 && texts[0] === "" && !isList && !tree.isFile && shape.statedTypes.has("object"))
      ways.push(() => ({ value: {}, isValid: shape.accepts({}) }));
    if (!wantsArray) ways.push(() => this.#readEach(tree, shape));
    if (wantsArray || shape.statedTypes.has("array")) {
      const items = texts.map((text) =>
        Object.assign(new TextTree([text]), { isFile: tree.isFile, isJson: tree.isJson }),
      );
      // Lists in a list cannot be written this way, and a recursive schema would never end.
      const read = (item: TextTree, itemShape: Shape): Reading => this.#readEach(item, itemShape);
      for (const variant of variantsOf(shape, "array"))
        ways.push(() => this.#readArray(items, variant, shape, read));
    }
    return firstValid(ways, (way) => way()) ?? { value: texts, isValid: false };
  }

  /** Upstreams differ on which repeat they take, so each must be valid. */
  #readEach(tree: TextTree, shape: Shape): Reading {
    let reading: Reading = { value: "", isValid: false };
    for (const text of tree.texts) {
      reading = tree.isFile ? { value: text, isValid: shape.accepts(text) } : readScalar(text, shape);
      const json = reading.isValid ? undefined : this.#json(text, tree, shape);
      if (json !== undefined) reading = { value: json, isValid: shape.accepts(json) };
      if (!reading.isValid) break;
    }
    return reading;
  }

  #readArray(
    items: readonly TextTree[],
    variant: Variant,
    shape: Shape,
    read = (item: TextTree, itemShape: Shape): Reading => this.read(item, itemShape),
  ): Reading {
    const parts = items.map((item, index) => read(item, variant.item(index)));
    return combine(
      parts.map((part) => part.value),
      parts,
      shape,
    );
  }

  #readObject(members: readonly [string, TextTree][], variant: Variant, shape: Shape): Reading {
    const parts = members.map(([key, member]) => this.read(member, variant.member(key)));
    return combine(
      Object.fromEntries(members.map(([key], index) => [key, parts[index]?.value])),
      parts,
      shape,
    );
  }

  /** The text as JSON, if it is labelled so or looks like an object or array that the schema asks for. */
  #json(text: string, { isJson }: TextTree, { statedTypes }: Shape): unknown {
    if (this.jsonAllowance <= 0 || (statedTypes.size === 1 && statedTypes.has("string"))) return undefined;
    const isAskedFor =
      (statedTypes.has("object") && /^\s*\{/.test(text)) || (statedTypes.has("array") && /^\s*\[/.test(text));
    if (!isJson && !isAskedFor) return undefined;
    if (!this.#parsed.has(text)) {
      this.jsonAllowance -= text.length;
      const parsed = this.jsonAllowance < 0 ? undefined : parseJsonText(text);
      this.#parsed.set(text, parsed && "value" in parsed ? parsed.value : undefined);
    }
    return this.#parsed.get(text);
  }
}

function variantsOf(shape: Shape, type: "array" | "object"): Variant[] {
  return shape.variants.filter((variant) => variant.types.includes(type));
}

function combine(value: unknown, parts: readonly Reading[], shape: Shape): Reading {
  const unreadable = parts.find((part) => part.unreadable)?.unreadable;
  return { value, isValid: parts.every((part) => part.isValid) && shape.accepts(value), unreadable };
}

/** Why a reading is not valid. The value alone may not show it, as when only one of two repeats is wrong. */
export function faultsOf({ value }: Reading, schema: Validator): readonly SchemaFault[] {
  const faults = schema.check(value);
  if (faults.length > 0) return faults;
  return [
    { pointer: "", keyword: "type", message: "has a part that its schema refuses", schemaLocation: "#" },
  ];
}
