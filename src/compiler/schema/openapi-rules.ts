// What OpenAPI adds to JSON Schema, restated in plain keywords.
import { basename, extname } from "node:path";
import { IN_PLACE, type NodeId, type SchemaNode } from "../../model/schema-node.ts";
import { isObject } from "../../validation/schema/table.ts";
import type { Context, Surroundings } from "./context.ts";
import { type Documents, inside, type Path, type Site } from "./documents.ts";

/** `nullable: true`, which admits null whatever else the schema says. */
export function admitNull(graph: Surroundings, node: SchemaNode): SchemaNode {
  if (Object.keys(node).some((keyword) => IN_PLACE.has(keyword) || keyword === "const")) {
    return { if: graph.place({ type: ["null"] }), else: graph.place(node) };
  }
  const widened = { ...node };
  if (node.type && !node.type.includes("null")) widened.type = [...node.type, "null"];
  if (node.enum && !node.enum.includes(null)) widened.enum = [...node.enum, null];
  return widened;
}

/** The properties that are not required in this direction, as marked anywhere across `allOf` and `$ref`. */
export function optionalNames(documents: Documents, schema: Site, context: Context): readonly string[] {
  if (!context.direction) return [];
  const mark = context.direction === "request" ? "readOnly" : "writeOnly";
  const names = new Set(context.optional);
  for (const part of partsOf(documents, schema)) {
    const properties = documents.within(part, "properties").value;
    for (const name of isObject(properties) ? Object.keys(properties) : []) {
      const property = partsOf(documents, documents.within(part, "properties", name));
      if (property.some(({ value }) => (value as Record<string, unknown>)[mark] === true)) names.add(name);
    }
  }
  return [...names].sort();
}

/** Whether `parent` lists `child` among its alternatives, as `Pet` does a `Cat` that inherits from it. */
export function isChoiceOf(documents: Documents, parent: Site, child: Site): boolean {
  const lists = (schema: Site): boolean =>
    [...membersOf(schema, "oneOf"), ...membersOf(schema, "anyOf")].some((branch) =>
      partsOf(documents, branch).some(({ value }) => value === child.value),
    );
  const target = referredBy(documents, parent);
  return target !== undefined && lists(target);
}

interface Branches {
  reach(branch: Site): NodeId;
  /** Reports a reference that leads nowhere. */
  resolve(steps: Path, reference: string): Site | undefined;
}

/** The choice among `keyword`'s schemas as the `discriminator` makes it, if there is one that can. */
export function discriminate(
  graph: Surroundings,
  schema: Site,
  keyword: "anyOf" | "oneOf",
  branches: Branches,
): SchemaNode | undefined {
  const { discriminator } = schema.value as Record<string, unknown>;
  if (!isObject(discriminator) || typeof discriminator.propertyName !== "string") return undefined;
  const { propertyName, mapping, defaultMapping } = discriminator;
  const listed = membersOf(schema, keyword).map((branch) => ({
    branch,
    target: referredBy(graph.documents, branch),
  }));
  const find = (steps: Path, name: string): Site | undefined => {
    const named = listed.find(({ target }) => target && nameOf(target) === name);
    if (named) return named.branch;
    const isName = /^[\w.-]+$/.test(name) && !/\.(json|ya?ml)$/.test(name);
    const mapped = branches.resolve(
      ["discriminator", ...steps],
      isName ? `#/components/schemas/${name}` : name,
    );
    return listed.find(({ target }) => target && target.value === mapped?.value)?.branch ?? mapped;
  };

  const byTag = new Map<unknown, Site>();
  for (const [tag, name] of Object.entries(isObject(mapping) ? mapping : {})) {
    const branch = find(["mapping", tag], String(name));
    if (!branch) continue;
    byTag.set(tag, branch);
    // A key is always text, though the property may be a number or a flag.
    if (/^(?:true|false|0|-?[1-9]\d*)$/.test(tag)) byTag.set(JSON.parse(tag), branch);
  }
  // With a dangling reference, a branch that no value names, or a value that names two branches, the
  // discriminator is not used.
  const mapped = new Map(byTag);
  for (const { branch, target } of listed) {
    if (!target && (branch.value as Record<string, unknown> | null)?.$ref !== undefined) return undefined;
    const allowed = allowedTags(graph.documents, branch, propertyName);
    const isAllowed = (tag: unknown): boolean => allowed?.includes(tag) ?? true;
    const isMapped = [...mapped.values()].includes(branch);
    const name = target && nameOf(target);
    const own = name !== undefined && isAllowed(name) ? [name] : isMapped ? [] : (allowed ?? []);
    for (const tag of own.filter((each) => !mapped.has(each))) {
      if (byTag.has(tag)) return undefined;
      byTag.set(tag, branch);
    }
    if (![...byTag].some(([tag, chosen]) => chosen === branch && isAllowed(tag))) return undefined;
  }

  const having = (tags: unknown[]): SchemaNode => ({
    type: ["object"],
    required: [propertyName],
    properties: { [propertyName]: graph.place({ enum: tags }) },
  });
  const allOf = [...new Set(byTag.values())].map((branch) => {
    const tags = [...byTag.keys()].filter((tag) => byTag.get(tag) === branch);
    return graph.place({ if: graph.place(having(tags)), then: branches.reach(branch) });
  });
  const known = having([...byTag.keys()]);
  const fallback = typeof defaultMapping === "string" ? find(["defaultMapping"], defaultMapping) : undefined;
  return fallback ? { allOf, if: graph.place(known), else: branches.reach(fallback) } : { ...known, allOf };
}

/** The values that a branch allows for the discriminating property, if it lists them. */
function allowedTags(documents: Documents, branch: Site, property: string): unknown[] | undefined {
  const [first, ...others] = partsOf(documents, branch)
    .flatMap((part) => partsOf(documents, documents.within(part, "properties", property)))
    .map(({ value }) => value as Record<string, unknown>)
    .map((rules) => (rules.const === undefined ? rules.enum : [rules.const]))
    .filter((list) => Array.isArray(list));
  return first?.filter((tag) => others.every((list) => list.includes(tag)));
}

function nameOf({ path, resource }: Site): string {
  const { file } = resource.document;
  return String(path.at(-1) ?? basename(file, extname(file)));
}

/** A schema and all that it takes in through `$ref` and `allOf`. */
export function partsOf(documents: Documents, schema: Site): Site[] {
  const parts = new Map<unknown, Site>();
  const add = (part: Site | undefined): void => {
    if (!part || !isObject(part.value) || parts.has(part.value)) return;
    parts.set(part.value, part);
    add(referredBy(documents, part));
    membersOf(part, "allOf").forEach(add);
  };
  add(schema);
  return [...parts.values()];
}

function membersOf(schema: Site, keyword: string): Site[] {
  const list = (schema.value as Record<string, unknown> | null)?.[keyword];
  return Array.isArray(list) ? list.map((_, index) => inside(schema, keyword, index)) : [];
}

/** A dangling reference is reported when its own schema is rewritten. */
function referredBy(documents: Documents, { value, resource }: Site): Site | undefined {
  if (!isObject(value) || typeof value.$ref !== "string") return undefined;
  try {
    return documents.resolve(value.$ref, resource);
  } catch {
    return undefined;
  }
}
