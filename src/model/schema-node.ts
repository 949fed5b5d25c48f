/** A schema's place in the table of all schemas. */
export type NodeId = number;

export type JsonType = "null" | "boolean" | "integer" | "number" | "string" | "array" | "object";

/**
 * One schema, whatever draft it was written in, with the meaning that its keywords have in 2020-12.
 * It has no annotations, and a reference has become a member of `allOf`.
 */
export interface SchemaNode {
  /** The schema `false`. */
  never?: true;
  type?: JsonType[];
  const?: unknown;
  enum?: unknown[];
  format?: string;

  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  multipleOf?: number;

  minLength?: number;
  maxLength?: number;
  pattern?: string;
  /** For messages, if `pattern` was translated from another dialect. */
  writtenPattern?: string;

  minItems?: number;
  maxItems?: number;
  uniqueItems?: boolean;
  prefixItems?: NodeId[];
  items?: NodeId;
  contains?: NodeId;
  minContains?: number;
  maxContains?: number;
  unevaluatedItems?: NodeId;

  required?: string[];
  minProperties?: number;
  maxProperties?: number;
  dependentRequired?: Record<string, string[]>;
  dependentSchemas?: Record<string, NodeId>;
  properties?: Record<string, NodeId>;
  patternProperties?: Record<string, NodeId>;
  additionalProperties?: NodeId;
  propertyNames?: NodeId;
  unevaluatedProperties?: NodeId;

  allOf?: NodeId[];
  anyOf?: NodeId[];
  oneOf?: NodeId[];
  not?: NodeId;
  if?: NodeId;
  then?: NodeId;
  else?: NodeId;
}

/** Keywords whose subschemas apply to the value itself. */
export const IN_PLACE: ReadonlySet<string> = new Set(
  "allOf anyOf oneOf not if then else dependentSchemas".split(" "),
);

/** Every keyword that holds subschemas. */
export const APPLICATORS: ReadonlySet<string> = new Set([
  ...IN_PLACE,
  ..."prefixItems items contains unevaluatedItems".split(" "),
  ..."properties patternProperties additionalProperties propertyNames unevaluatedProperties".split(" "),
]);

/** The formats that apply to numbers, with their limits. 2 ** 63 is what the largest int64 parses to. */
export const INTEGER_FORMATS: ReadonlyMap<string | undefined, { minimum: number; maximum: number }> = new Map(
  [
    ["int32", { minimum: -(2 ** 31), maximum: 2 ** 31 - 1 }],
    ["int64", { minimum: -(2 ** 63), maximum: 2 ** 63 }],
  ],
);

/** A copy of `node` in which each subschema is replaced. */
export function mapSubschemas<T>(
  node: SchemaNode,
  replace: (id: NodeId, keyword: string) => T,
): Record<string, unknown> {
  const copy: Record<string, unknown> = { ...node };
  for (const keyword in copy) {
    if (!APPLICATORS.has(keyword)) continue;
    const held = copy[keyword] as NodeId | NodeId[] | Record<string, NodeId>;
    if (typeof held === "number") copy[keyword] = replace(held, keyword);
    else if (Array.isArray(held)) copy[keyword] = held.map((id) => replace(id, keyword));
    else
      copy[keyword] = Object.fromEntries(
        Object.entries(held).map(([key, id]) => [key, replace(id, keyword)]),
      );
  }
  return copy;
}

/** The patterns that a schema itself holds. */
export function patternsOf({ pattern, patternProperties = {} }: SchemaNode): string[] {
  return [...(pattern === undefined ? [] : [pattern]), ...Object.keys(patternProperties)];
}

/** In Unicode mode, or without it for a pattern such as `\_`. Throws if neither can read it. */
export function compilePattern(source: string): RegExp {
  try {
    return new RegExp(source, "u");
  } catch {
    return new RegExp(source);
  }
}
