// What a set of schemas asks of each kind of value, as far as a scanner can check it on the bytes.
import { INTEGER_FORMATS, type JsonType, type NodeId, type SchemaNode } from "../../../model/schema-node.ts";
import { type Run, runsOf } from "./runs.ts";

type Kind = "number" | "string" | "array" | "object";

/** The keywords about each kind of value that a scanner checks itself. */
const CHECKED: Record<Kind, string> = {
  number: "minimum maximum exclusiveMinimum exclusiveMaximum",
  string: "minLength maxLength pattern writtenPattern",
  array: "items minItems maxItems",
  object: "properties required additionalProperties minProperties maxProperties",
};
/**
 * The keywords that a scanner cannot check. A value of that kind goes to the generated function, as any value
 * does under an unknown keyword.
 */
const UNCHECKED: Record<Kind, string> = {
  number: "multipleOf",
  string: "format",
  array: "uniqueItems prefixItems contains minContains maxContains unevaluatedItems",
  object: "patternProperties propertyNames dependentRequired dependentSchemas unevaluatedProperties",
};
const SETTLED = "type allOf anyOf oneOf if then else";
const KNOWN = new Set([SETTLED, ...Object.values(CHECKED), ...Object.values(UNCHECKED)].join(" ").split(" "));

export interface Range {
  readonly min: number;
  readonly max: number;
}

export interface Member {
  readonly name: string;
  readonly isRequired: boolean;
  readonly ids: readonly NodeId[];
}

/**
 * The rules for a value that must pass all of `ids`. A kind has none if it is refused, or can be judged only
 * once it is parsed.
 */
export class Rules {
  readonly #nodes: readonly SchemaNode[];
  readonly #ids: readonly NodeId[];

  constructor(nodes: readonly SchemaNode[], ids: readonly NodeId[]) {
    this.#nodes = nodes;
    this.#ids = ids;
  }

  /** Whether the types let some value of a kind pass. */
  allows(kind: Kind): boolean {
    return !this.#ids.some((id) => this.#refuses(id, kind));
  }

  /** Whether every number between two valid ones is valid. */
  get hasOnlyBounds(): boolean {
    const isOpen = ({ type, format }: SchemaNode): boolean =>
      (type?.includes("number") ?? true) && !INTEGER_FORMATS.has(format);
    return this.#schemasFor("number")?.every(isOpen) ?? false;
  }

  /** The strings that an `enum` or a `const` names. They need not all pass. */
  get choices(): string[] {
    const namedBy = (id: NodeId): unknown[] => {
      const node = this.#node(id);
      const parts = [node.allOf ?? [], node.anyOf ?? [], node.oneOf ?? [], node.else ?? []].flat();
      return node.const === undefined ? (node.enum ?? parts.flatMap(namedBy)) : [node.const];
    };
    return [...new Set(this.#ids.flatMap(namedBy))].filter((value) => typeof value === "string");
  }

  get string(): (Range & { runs?: readonly Run[] }) | undefined {
    const nodes = this.#schemasFor("string");
    const [pattern, ...more] = new Set(nodes?.flatMap((node) => node.pattern ?? []));
    const runs = pattern !== undefined && more.length === 0 ? runsOf(pattern) : undefined;
    return nodes && (pattern === undefined || runs) ? { ...rangeOf(nodes, "Length"), runs } : undefined;
  }

  get array(): (Range & { items: readonly NodeId[] }) | undefined {
    const nodes = this.#schemasFor("array");
    return nodes && { ...rangeOf(nodes, "Items"), items: nodes.flatMap((node) => node.items ?? []) };
  }

  get object(): (Range & { members: readonly Member[]; others: readonly NodeId[] }) | undefined {
    const nodes = this.#schemasFor("object");
    if (!nodes) return undefined;
    const required = new Set(nodes.flatMap((node) => node.required ?? []));
    const names = new Set([...nodes.flatMap((node) => Object.keys(node.properties ?? {})), ...required]);
    const members = [...names].map((name) => ({
      name,
      isRequired: required.has(name),
      ids: nodes.flatMap(({ properties = {}, additionalProperties }) =>
        Object.hasOwn(properties, name) ? (properties[name] as NodeId) : (additionalProperties ?? []),
      ),
    }));
    return {
      ...rangeOf(nodes, "Properties"),
      members,
      others: nodes.flatMap((node) => node.additionalProperties ?? []),
    };
  }

  /**
   * The schemas that all apply to a value of one kind. Undefined unless the kind alone settles every choice, as it
   * does for a nullable value, and a scanner checks all their keywords.
   */
  #schemasFor(kind: Kind): SchemaNode[] | undefined {
    const unchecked = UNCHECKED[kind].split(" ");
    const ids = new Set(this.#ids);
    for (const id of ids) {
      const node = this.#node(id);
      if (this.#refuses(id, kind)) return undefined;
      if (Object.keys(node).some((keyword) => !KNOWN.has(keyword) || unchecked.includes(keyword)))
        return undefined;
      for (const each of node.allOf ?? []) ids.add(each);
      for (const branches of [node.anyOf, node.oneOf]) {
        const open = branches?.filter((branch) => !this.#refuses(branch, kind));
        if (open && open.length !== 1) return undefined;
        if (open) ids.add(open[0] as NodeId);
      }
      if (node.if !== undefined && !this.#refuses(node.if, kind)) return undefined;
      if (node.else !== undefined) ids.add(node.else);
    }
    return [...ids].map((id) => this.#node(id));
  }

  #refuses(root: NodeId, kind: Kind): boolean {
    const isKind = (type: JsonType): boolean => type === kind || (type === "integer" && kind === "number");
    const ids = new Set([root]);
    for (const id of ids) {
      const { never, type, allOf = [] } = this.#node(id);
      if (never || type?.some(isKind) === false) return true;
      for (const each of allOf) ids.add(each);
    }
    return false;
  }

  #node(id: NodeId): SchemaNode {
    return this.#nodes[id] as SchemaNode;
  }
}

function rangeOf(nodes: readonly SchemaNode[], of: "Length" | "Items" | "Properties"): Range {
  return {
    min: Math.max(0, ...nodes.map((node) => node[`min${of}`] ?? 0)),
    max: Math.min(...nodes.map((node) => node[`max${of}`] ?? Infinity)),
  };
}
