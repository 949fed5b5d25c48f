// What a schema allows a value to be, as far as reading it from text needs to know.
import type { JsonType, NodeId, SchemaNode } from "../../model/schema-node.ts";
import { Aliases } from "../aliases.ts";
import { forgetResults } from "../schema/memo.ts";
import type { SchemaTable } from "../schema/table.ts";
import { declares } from "../schema/unevaluated.ts";

/** Beyond this many, further choices of a schema give no more readings. They are still validated. */
const MAX_VARIANTS = 256;
const ANY_TYPE: readonly JsonType[] = ["string", "integer", "number", "boolean", "array", "object"];

const shapes = new WeakMap<SchemaTable, Map<string, Shape>>();

/** The shape of a value that must pass all of `ids`. */
export function shapeOf(table: SchemaTable, ids: readonly NodeId[]): Shape {
  const known = shapes.get(table) ?? new Map<string, Shape>();
  shapes.set(table, known);
  const key = ids.join();
  const shape = known.get(key) ?? new Shape(table, ids);
  known.set(key, shape);
  return shape;
}

export class Shape {
  /** One for each way of choosing among `anyOf`, `oneOf` and `if`. */
  readonly variants: readonly Variant[];
  readonly types: ReadonlySet<JsonType>;
  /** The types that some variant asks for, rather than merely does not rule out. */
  readonly statedTypes: ReadonlySet<JsonType>;
  readonly #table: SchemaTable;
  readonly #ids: readonly NodeId[];
  #aliases: Aliases | undefined;

  constructor(table: SchemaTable, ids: readonly NodeId[]) {
    this.#table = table;
    this.#ids = ids;
    this.variants = expand(table, [], ids, []).map((nodes) => new Variant(table, nodes));
    this.types = new Set(this.variants.flatMap((variant) => variant.types));
    this.statedTypes = new Set(this.variants.flatMap((variant) => variant.statedTypes));
  }

  accepts(value: unknown): boolean {
    try {
      return this.#ids.every((id) => this.#table.accepts(id, value));
    } catch {
      // A pattern can run out of stack on a very long string.
      return false;
    } finally {
      forgetResults();
    }
  }

  declares(key: string): boolean {
    return this.variants.some(({ nodes }) => nodes.some((node) => declares(this.#table, node, key)));
  }

  /** The other spellings of the members that it names. */
  get aliases(): Aliases {
    this.#aliases ??= new Aliases(this.names);
    return this.#aliases;
  }

  get names(): string[] {
    return this.variants.flatMap(({ nodes }) => nodes.flatMap((node) => Object.keys(node.properties ?? {})));
  }

  /** Whether it is a map: an object that describes other members than those it names, or names none. */
  get isMap(): boolean {
    const isOpen = ({ additionalProperties: id }: SchemaNode): boolean =>
      id !== undefined && !this.#table.node(id).never;
    const namesNone = (node: SchemaNode): boolean =>
      !node.properties && !node.patternProperties && node.additionalProperties === undefined;
    return this.variants.some(({ nodes }) => nodes.some(isOpen) || nodes.every(namesNone));
  }
}

/** Schemas that all apply at once. */
export class Variant {
  readonly nodes: readonly SchemaNode[];
  readonly types: readonly JsonType[];
  readonly statedTypes: readonly JsonType[];
  readonly #table: SchemaTable;

  constructor(table: SchemaTable, nodes: readonly SchemaNode[]) {
    this.#table = table;
    this.nodes = nodes;
    const typed = nodes.flatMap((node) => (node.type ? [node.type] : []));
    const allows = (list: JsonType[], type: JsonType): boolean =>
      list.includes(type) || (type === "integer" && list.includes("number"));
    this.statedTypes =
      typed.length > 0
        ? ANY_TYPE.filter((type) => typed.every((list) => allows(list, type)))
        : nodes.flatMap(impliedTypes);
    this.types = typed.length + this.statedTypes.length > 0 ? this.statedTypes : ANY_TYPE;
  }

  member(key: string): Shape {
    return shapeOf(
      this.#table,
      this.nodes.flatMap((node) => {
        if (!declares(this.#table, node, key))
          return node.additionalProperties ?? this.#unevaluated(node, key);
        const patterns = Object.entries(node.patternProperties ?? {});
        const matched = patterns.filter(([pattern]) => this.#table.matches(pattern, key)).map(([, id]) => id);
        return node.properties && Object.hasOwn(node.properties, key)
          ? [node.properties[key] as NodeId, ...matched]
          : matched;
      }),
    );
  }

  item(index: number): Shape {
    return shapeOf(
      this.#table,
      this.nodes.flatMap((node) => node.prefixItems?.[index] ?? node.items ?? []),
    );
  }

  #unevaluated({ unevaluatedProperties: id }: SchemaNode, key: string): NodeId[] {
    return id === undefined || this.nodes.some((node) => declares(this.#table, node, key)) ? [] : [id];
  }
}

/** Many documents leave out a `type` that the other keywords make plain. */
function impliedTypes(node: SchemaNode): JsonType[] {
  if (node.properties || node.additionalProperties !== undefined) return ["object"];
  return node.items !== undefined || node.prefixItems ? ["array"] : [];
}

/** Every list of schemas that comes of adding `ids` to `chosen`, and then making each of the open `choices`. */
function expand(
  table: SchemaTable,
  chosen: readonly SchemaNode[],
  ids: readonly NodeId[],
  choices: readonly NodeId[][][],
  room = MAX_VARIANTS,
): SchemaNode[][] {
  const nodes = [...chosen];
  const open = [...choices];
  const pending = [...ids];
  for (const id of pending) {
    const node = table.node(id);
    if (nodes.includes(node)) continue;
    nodes.push(node);
    const conditionals = (node.allOf ?? []).map((each) => table.node(each)).filter(isTagged);
    pending.push(...(node.allOf ?? []).filter((each) => !isTagged(table.node(each))));
    if (conditionals.length > 0) open.push([...conditionals.map((each) => [each.then as NodeId]), []]);
    for (const branches of [node.anyOf, node.oneOf])
      if (branches) open.push(branches.map((branch) => [branch]));
    if (node.if === undefined) continue;
    // Text is never null, so a nullable schema has only its other side.
    const sides = table.node(node.if).type?.join() === "null" ? [node.else] : [node.then, node.else];
    open.push(sides.map((side) => (side === undefined ? [] : [side])));
  }
  const [choice, ...later] = open;
  if (!choice || choice.length > room) return [nodes];
  return choice.flatMap((branch) => expand(table, nodes, branch, later, room / choice.length));
}

/** A bare `if` and `then`, as a discriminator has for each branch. A row of them is taken as one choice. */
function isTagged(node: SchemaNode): boolean {
  return node.if !== undefined && node.then !== undefined && Object.keys(node).length === 2;
}
