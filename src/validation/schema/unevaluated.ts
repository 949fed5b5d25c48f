import type { NodeId, SchemaNode } from "../../model/schema-node.ts";
import { isObject, type SchemaTable } from "./table.ts";

/** The keys of `value` that fall to the `unevaluatedProperties` of a schema. */
export function unevaluatedKeys(table: SchemaTable, id: NodeId, value: object): string[] {
  const nodes = applying(table, id, value);
  const takesAll = (node: SchemaNode, index: number): boolean =>
    node.additionalProperties !== undefined || (index > 0 && node.unevaluatedProperties !== undefined);
  if (nodes.some(takesAll)) return [];
  return Object.keys(value).filter((key) => !nodes.some((node) => declares(table, node, key)));
}

/** The indexes of `value` that fall to the `unevaluatedItems` of a schema. */
export function unevaluatedIndexes(table: SchemaTable, id: NodeId, value: readonly unknown[]): number[] {
  const nodes = applying(table, id, value);
  const takesAll = (node: SchemaNode, index: number): boolean =>
    node.items !== undefined || (index > 0 && node.unevaluatedItems !== undefined);
  if (nodes.some(takesAll)) return [];
  const left: number[] = [];
  const first = Math.max(...nodes.map((node) => node.prefixItems?.length ?? 0));
  for (let index = first; index < value.length; index++) {
    const isContained = ({ contains }: SchemaNode): boolean =>
      contains !== undefined && table.accepts(contains, value[index]);
    if (!nodes.some(isContained)) left.push(index);
  }
  return left;
}

/** Whether `properties` or `patternProperties` covers a key. */
export function declares(
  table: SchemaTable,
  { properties, patternProperties }: SchemaNode,
  key: string,
): boolean {
  if (properties && Object.hasOwn(properties, key)) return true;
  for (const pattern in patternProperties) if (table.matches(pattern, key)) return true;
  return false;
}

/** The subschemas that `value` must itself pass, each with the step that leads to it. */
export function demanded(table: SchemaTable, node: SchemaNode, value: unknown): [step: string, id: NodeId][] {
  const found: [string, NodeId][] = node.allOf?.map((id) => ["allOf", id]) ?? [];
  if (node.if !== undefined) {
    const branch = table.accepts(node.if, value) ? "then" : "else";
    if (node[branch] !== undefined) found.push([branch, node[branch]]);
  }
  if (node.dependentSchemas && isObject(value)) {
    for (const [key, id] of Object.entries(node.dependentSchemas)) {
      if (Object.hasOwn(value, key)) found.push(["dependentSchemas", id]);
    }
  }
  return found;
}

/** A schema, then all those within it whose view of `value` counts as having evaluated it. */
function applying(table: SchemaTable, root: NodeId, value: unknown): SchemaNode[] {
  const nodes = [table.node(root)];
  for (const node of nodes) {
    for (const [, id] of demanded(table, node, value)) nodes.push(table.node(id));
    for (const id of [node.if ?? [], node.anyOf ?? [], node.oneOf ?? []].flat()) {
      if (table.accepts(id, value)) nodes.push(table.node(id));
    }
  }
  return nodes;
}
