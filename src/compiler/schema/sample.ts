// Makes up a value that passes a schema. References, choices and examples are settled here, on the rewritten
// graph, which leaves json-schema-faker a plain tree. The gateway's own validator has the last word.
import { generateSync, type JsonSchema } from "json-schema-faker";
import { APPLICATORS, type NodeId, type SchemaNode } from "../../model/schema-node.ts";
import { isObject } from "../../validation/schema/table.ts";
import type { SchemaGraph } from "./graph.ts";
import { passes } from "./passes.ts";

type JsonSchemaObject = Exclude<JsonSchema, boolean>;

const ATTEMPTS = 24;
/** No sample is deeper or larger than this, whatever its schema demands. */
const LIMITS = { depth: 32, size: 100_000 };
const FORMATS = { byte: () => "ZXhhbXBsZQ==" };

export interface SampleOptions {
  /** Below the top level, optional properties are left out once the sample has this many values. */
  readonly values: number;
  /** Takes every `example` as it is, and does not hold the result to the schema. */
  readonly trustsExamples?: boolean;
}

/** The same on every build. Undefined if no attempt passes. */
export function sampleOf(
  graph: SchemaGraph,
  id: NodeId,
  options: SampleOptions,
): { value: unknown } | undefined {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      const tree = new Outline(graph, attempt, options).of([id], []);
      const value = generateSync(tree, { seed: attempt + 1, maxDepth: 4 * LIMITS.depth, formats: FORMATS });
      if (options.trustsExamples || passes(graph, id, value)) return { value };
    } catch {
      // No value fits the branches that this attempt chose. The next attempt chooses others.
    }
  }
  return undefined;
}

/** One way through a schema. Later attempts take other branches, and then ask for less. */
class Outline {
  readonly #graph: SchemaGraph;
  readonly #attempt: number;
  readonly #options: SampleOptions;
  #size = 0;

  constructor(graph: SchemaGraph, attempt: number, options: SampleOptions) {
    this.#graph = graph;
    this.#attempt = attempt;
    this.#options = options;
  }

  /** A schema with no references for a value that must pass all of `ids`. `copies` of it will be made. */
  of(ids: readonly NodeId[], ancestors: readonly NodeId[][], copies = 1): JsonSchemaObject {
    const parts = this.#partsOf(ids);
    const nodes = parts.map((id) => this.#node(id));
    const rules: JsonSchemaObject[] = nodes.map((node) =>
      Object.fromEntries(Object.entries(node).filter(([keyword]) => !APPLICATORS.has(keyword))),
    );
    this.#size += copies * (1 + most(nodes, "minLength") + most(nodes, "minProperties"));
    if (nodes.some((node) => node.never) || ancestors.length > LIMITS.depth || this.#size > LIMITS.size)
      throw new RangeError("no value fits");
    // Copies of one example would not be unique.
    const example = copies === 1 || this.#attempt === 0 ? this.#exampleOf(ids, parts) : undefined;
    if (example) return { const: example.value };

    const type = typeOf(nodes);
    const path = [...ancestors, parts];
    if (type === "object") return { allOf: [...rules, this.#object(nodes, path, copies)] };
    if (type === "array") return { allOf: [...rules, this.#array(nodes, path, copies)] };
    // Each copy needs a value of its own. A single value is generated now, so that it can be retried by itself.
    if (copies > 1) return { allOf: [...rules, { type }] };
    for (let tries = 0; tries < ATTEMPTS; tries++) {
      const scalar = { allOf: [...rules, { type, ...(tries === 0 && plausible(type, nodes)) }] };
      const value = generateSync(scalar, { seed: this.#size + this.#attempt + tries, formats: FORMATS });
      if (this.#fits(ids, value)) return { const: value };
    }
    throw new RangeError("no value fits");
  }

  #fits(ids: readonly NodeId[], value: unknown): boolean {
    return ids.every((id) => passes(this.#graph, id, value));
  }

  #object(nodes: readonly SchemaNode[], path: NodeId[][], copies: number): JsonSchemaObject {
    const required = new Set(nodes.flatMap((node) => node.required ?? []));
    const names = new Set([...nodes.flatMap((node) => Object.keys(node.properties ?? {})), ...required]);
    const properties = [...names].flatMap((name) => {
      const ids = nodes.flatMap((node) => rulesFor(name, node));
      try {
        const isShown = required.has(name) || this.#isWorthShowing(ids, path);
        return isShown ? [[name, this.of(ids, path, copies)] as const] : [];
      } catch (error) {
        if (required.has(name)) throw error;
        return [];
      }
    });
    const rest = nodes.flatMap((node) => node.additionalProperties ?? []);
    const needsMore = most(nodes, "minProperties") > properties.length;
    return {
      type: "object",
      properties: Object.fromEntries(properties),
      required: properties.map(([name]) => name),
      additionalProperties: needsMore && this.of(rest, path, copies),
    };
  }

  #array(nodes: readonly SchemaNode[], path: NodeId[][], copies: number): JsonSchemaObject {
    const fixed = Math.max(0, ...nodes.map((node) => node.prefixItems?.length ?? 0));
    const rest = nodes.flatMap((node) => [node.items ?? [], node.contains ?? []].flat());
    const wanted = fixed === 0 && this.#isWorthShowing(rest, path) ? 1 : fixed;
    const least = Math.max(
      most(nodes, "minItems"),
      most(nodes, "minContains"),
      Number(nodes.some(hasContains)),
    );
    const length = Math.max(least, Math.min(wanted, ...nodes.map((node) => node.maxItems ?? wanted)));
    const prefixItems = Array.from({ length: Math.min(fixed, length) }, (_, index) =>
      this.of(
        nodes.flatMap((node) => node.prefixItems?.[index] ?? node.items ?? []),
        path,
        copies,
      ),
    );
    const items = length > fixed ? this.of(rest, path, copies * (length - fixed)) : undefined;
    return { type: "array", minItems: length, maxItems: length, ...(fixed > 0 && { prefixItems }), items };
  }

  /**
   * Whether to include an optional member. One that refers to an enclosing schema is left out, or the sample
   * would never end.
   */
  #isWorthShowing(ids: readonly NodeId[], path: readonly NodeId[][]): boolean {
    if (this.#attempt >= ATTEMPTS / 2 || (path.length > 1 && this.#size > this.#options.values)) return false;
    return this.#partsOf(ids).every((id) => {
      const { never, properties, items } = this.#node(id);
      const isRecursive = (properties ?? items) !== undefined && path.some((parts) => parts.includes(id));
      return !never && !isRecursive && this.#written(id).writeOnly !== true;
    });
  }

  #exampleOf(ids: readonly NodeId[], parts: readonly NodeId[]): { value: unknown } | undefined {
    const examples = parts.flatMap((id) => {
      const { example, examples: listed } = this.#written(id);
      return [...(example === undefined ? [] : [example]), ...(Array.isArray(listed) ? listed : [])];
    });
    const index = examples.findIndex((value) => this.#options.trustsExamples || this.#fits(ids, value));
    return index < 0 ? undefined : { value: examples[index] };
  }

  /** All the schemas that apply to one value, with one branch of each choice. */
  #partsOf(ids: readonly NodeId[]): NodeId[] {
    const parts = new Set(ids);
    for (const id of parts) {
      const { allOf = [], anyOf, oneOf, if: test, then, else: otherwise } = this.#node(id);
      // A discriminator has become one `if` for each branch, of which only one can hold.
      const cases = allOf.filter((each) => this.#node(each).then !== undefined);
      const sides = [then === undefined ? [] : [test, then], otherwise === undefined ? [] : [otherwise]];
      const taken = [
        ...allOf.filter((each) => !cases.includes(each)),
        ...[cases, anyOf, oneOf].map((branches = []) =>
          this.#pick(branches.filter((each) => !this.#isNull(each))),
        ),
        ...(this.#pick(then === undefined ? sides.slice(1) : sides) ?? []),
      ];
      for (const each of taken) if (each !== undefined) parts.add(each);
    }
    return [...parts];
  }

  #pick<Choice>(choices: readonly Choice[]): Choice | undefined {
    return choices[this.#attempt % choices.length];
  }

  #isNull(id: NodeId): boolean {
    return this.#node(id).type?.join() === "null";
  }

  #node(id: NodeId): SchemaNode {
    return this.#graph.nodes[id] as SchemaNode;
  }

  /** The schema as its author wrote it, which still has its annotations. */
  #written(id: NodeId): Record<string, unknown> {
    const value = this.#graph.siteOf(id)?.value;
    return isObject(value) ? value : {};
  }
}

/** The schemas that one object's schema has for a property. */
function rulesFor(
  name: string,
  { properties = {}, patternProperties = {}, additionalProperties }: SchemaNode,
): NodeId[] {
  const named = Object.entries(properties).filter(([key]) => key === name);
  const matched = Object.entries(patternProperties).filter(([pattern]) => new RegExp(pattern).test(name));
  const own = [...named, ...matched].map(([, id]) => id);
  return own.length > 0 || additionalProperties === undefined ? own : [additionalProperties];
}

function hasContains(node: SchemaNode): boolean {
  return node.contains !== undefined;
}

function most(
  nodes: readonly SchemaNode[],
  keyword: "minLength" | "minItems" | "minContains" | "minProperties",
): number {
  return Math.max(0, ...nodes.map((node) => node[keyword] ?? 0));
}

/** A type that all allow, and null only as the last resort. Without any, the one that the keywords are for. */
function typeOf(nodes: readonly SchemaNode[]): string {
  const lists = nodes.flatMap(({ type }) =>
    type ? [type.includes("number") ? [...type, "integer"] : type] : [],
  );
  const allowed = lists[0]?.filter((type) => lists.every((list) => list.includes(type)));
  if (allowed) return allowed.find((type) => type !== "null") ?? "null";
  if (nodes.some((node) => node.properties ?? node.required)) return "object";
  if (nodes.some((node) => (node.items ?? node.prefixItems) !== undefined)) return "array";
  return nodes.some((node) => (node.minimum ?? node.maximum) !== undefined) ? "number" : "string";
}

/** Where the schema leaves it open, a value that looks like data: not empty, and not negative. */
function plausible(type: string, nodes: readonly SchemaNode[]): JsonSchemaObject {
  const isFree = nodes.every((node) =>
    Object.keys(node).every((key) => key === "type" || APPLICATORS.has(key)),
  );
  if (!isFree) return {};
  return type === "string" ? { const: "string" } : { minimum: 1, maximum: 100, multipleOf: 1 };
}
