// Restates a document's schemas in JSON Schema 2020-12, for a model to read. Requests are validated by the
// operation's own contract, not by these, so anything that a client might reject can be left out.
import { isObject } from "../../validation/schema/table.ts";
import { fieldsOf } from "../openapi/document.ts";
import type { Documents, Site } from "../schema/documents.ts";
import { optionalNames, partsOf } from "../schema/openapi-rules.ts";
import { translatePattern } from "../schema/patterns/translate.ts";
import { freeName } from "./names.ts";

export type Schema = Record<string, unknown>;

const words = (text: string): ReadonlySet<string> => new Set(text.split(/\s+/));

const COPIED = words(`type const enum format minimum maximum exclusiveMinimum exclusiveMaximum multipleOf
  minLength maxLength minItems maxItems uniqueItems minContains maxContains minProperties maxProperties
  dependentRequired default`);
const TEXTS = words("title description contentEncoding contentMediaType");
const SCHEMAS = words(`not if then else items contains propertyNames additionalProperties unevaluatedItems
  unevaluatedProperties`);
const LISTS = words("allOf anyOf oneOf prefixItems");
const MAPS = words("properties patternProperties dependentSchemas");

interface Definition {
  readonly name: string;
  readonly site: Site;
  /** The positions of the definitions that it refers to. */
  readonly references: Set<number>;
  json?: string;
}

/** A schema that is referred to is restated once, and stands under `$defs` in each tool that reaches it. */
export class ToolSchemas {
  readonly #documents: Documents;
  readonly #definitions: Definition[] = [];
  readonly #positions = new Map<unknown, number>();
  readonly #names = new Set<string>();

  constructor(documents: Documents) {
    this.#documents = documents;
  }

  /** Each as a member of `$defs`. */
  get definitions(): string[] {
    return this.#definitions.map(({ name, json }) => `${JSON.stringify(name)}:${json}`);
  }

  /** Always an object, which states its type if it can: some clients send text where there is none. */
  ofArgument(written: Site, references: Set<number>): Schema {
    const site = this.#documents.declare(written);
    const schema = this.#restate(site, references);
    if (typeof schema === "boolean") return schema ? {} : { not: {} };
    const [only, ...others] = schema.$ref === undefined ? [] : this.partsOf(site).filter(hasType);
    const type = only && others.length === 0 && !fieldsOf(only).nullable ? fieldsOf(only).type : undefined;
    return type === undefined || type === "file" ? schema : { type, ...schema };
  }

  /**
   * These definitions and all that they refer to. It uses a queue, since a chain of references can overflow
   * the stack.
   */
  closureOf(references: ReadonlySet<number>): number[] {
    const reached = new Set(references);
    for (const position of reached) {
      const definition = this.#definitions[position] as Definition;
      definition.json ??= JSON.stringify(this.#restate(definition.site, definition.references));
      for (const next of definition.references) reached.add(next);
    }
    return [...reached];
  }

  partsOf(site: Site): Site[] {
    return partsOf(this.#documents, site);
  }

  /** `inherited` names the read-only properties of the schemas that apply to the same value. */
  #restate(site: Site, references: Set<number>, inherited: readonly string[] = []): Schema | boolean {
    const { value, resource } = site;
    if (!isObject(value)) return value !== false;
    const documents = this.#documents;
    const readOnly = optionalNames(documents, site, { direction: "request", optional: inherited });
    const child = (keyword: string, ...steps: (string | number)[]): Schema | boolean =>
      this.#restate(
        documents.within(site, keyword, ...steps),
        references,
        LISTS.has(keyword) ? readOnly : [],
      );

    const schema: Schema = {};
    const isOnlyReference = value.$ref !== undefined && resource.dialect.isEarlyOpenApi;
    for (const key of isOnlyReference ? ["$ref", "description"] : Object.keys(value)) {
      const held = documents.within(site, key).value;
      if (COPIED.has(key) || (TEXTS.has(key) && typeof held === "string")) schema[key] = held;
      else if (key === "$ref" || key === "$dynamicRef") schema.$ref = this.#refer(held, site, references);
      else if (key === "pattern") schema.pattern = portable(held);
      else if (key === "example") schema.examples ??= [held];
      else if (key === "examples" && Array.isArray(held)) schema.examples = held;
      else if (key === "deprecated" && held === true) schema.deprecated = true;
      else if (key === "required" && Array.isArray(held))
        schema.required = [...new Set(held)].filter((name) => !readOnly.includes(name));
      else if ((LISTS.has(key) || key === "items") && Array.isArray(held))
        schema[key === "items" ? "prefixItems" : key] = held.map((_, index) => child(key, index));
      else if (SCHEMAS.has(key)) schema[key] = child(key);
      else if (MAPS.has(key) && isObject(held)) {
        const members = Object.keys(held).flatMap((name) => {
          const kept = key === "patternProperties" ? portable(name) : !readOnly.includes(name) && name;
          return typeof kept === "string" ? [[kept, child(key, name)]] : [];
        });
        schema[key] = Object.fromEntries(members);
      }
    }
    const isNullable = resource.dialect.isEarlyOpenApi && (value.nullable ?? value["x-nullable"]) === true;
    return modernised(schema, isNullable === true);
  }

  #refer(reference: unknown, { resource }: Site, references: Set<number>): string | undefined {
    let site: Site;
    try {
      site = this.#documents.resolve(String(reference), resource);
    } catch {
      // The operation's contract reports this fault, so it is not reported here.
      return undefined;
    }
    let position = this.#positions.get(site.value);
    if (position === undefined) {
      const name = freeName(String(site.path.at(-1) ?? "schema").replace(/[^\w.-]+/g, "_"), this.#names);
      position = this.#definitions.push({ name, site, references: new Set() }) - 1;
      this.#positions.set(site.value, position);
    }
    references.add(position);
    return `#/$defs/${this.#definitions[position]?.name}`;
  }
}

function hasType(site: Site): boolean {
  return fieldsOf(site).type !== undefined;
}

/** The pattern in JavaScript's dialect, if it can be read in Unicode mode, as clients read it. */
function portable(pattern: unknown): string | undefined {
  try {
    const translated = translatePattern(String(pattern));
    new RegExp(translated, "u");
    return translated;
  } catch {
    return undefined;
  }
}

/** Rewrites what earlier drafts, and OpenAPI before 3.1, say in other words. */
function modernised(schema: Schema, isNullable: boolean): Schema {
  for (const [flag, bound] of [
    ["exclusiveMinimum", "minimum"],
    ["exclusiveMaximum", "maximum"],
  ] as const) {
    if (schema[flag] === true) Object.assign(schema, { [flag]: schema[bound], [bound]: undefined });
    else if (schema[flag] === false) schema[flag] = undefined;
  }
  if (schema.type === "file" || schema.format === "binary")
    Object.assign(schema, { type: "string", format: undefined, contentEncoding: "base64" });
  if (!isNullable) return schema;
  const isComposed = ["$ref", "const", ...LISTS].some((key) => schema[key] !== undefined);
  if (isComposed) return { anyOf: [schema, { type: "null" }] };
  const withNull = (list: unknown, added: unknown): unknown =>
    list === undefined ? undefined : [...new Set([list, [added]].flat())];
  return { ...schema, type: withNull(schema.type, "null"), enum: withNull(schema.enum, null) };
}
