// What each keyword holds, and in which drafts it means something.
import { closest, distance } from "fastest-levenshtein";
import { isObject } from "../../validation/schema/table.ts";
import type { Dialect } from "./dialect.ts";

type Shape = keyof typeof SHAPES;

interface Keyword {
  readonly shape: Shape;
  readonly since: number;
  readonly until: number;
  readonly vocabulary: string;
}

const isNames = (value: unknown): boolean =>
  Array.isArray(value) && value.every((name) => typeof name === "string");

/** For each shape: the test of a value, and what to call it. A subschema is tested when it is reached. */
const SHAPES = {
  any: [() => true, "anything"],
  text: [(value) => typeof value === "string", "a string"],
  flag: [(value) => typeof value === "boolean", "true or false"],
  number: [Number.isFinite, "a number"],
  positive: [(value) => Number.isFinite(value) && (value as number) > 0, "a number above 0"],
  count: [(value) => Number.isInteger(value) && (value as number) >= 0, "a whole number, 0 or more"],
  list: [Array.isArray, "a list"],
  names: [isNames, "a list of property names"],
  nameMap: [
    (value) => isObject(value) && Object.values(value).every(isNames),
    "a map of lists of property names",
  ],
  schema: [() => true, "a schema"],
  schemas: [(value) => Array.isArray(value) && value.length > 0, "a list of one or more schemas"],
  schemaMap: [isObject, "a map of schemas"],
} satisfies Record<string, [(value: unknown) => boolean, string]>;

const KEYWORDS = new Map<string, Keyword>();

function define(vocabulary: string, shape: Shape, names: string, since = 4, until = 2020): void {
  for (const name of names.split(" ")) KEYWORDS.set(name, { shape, since, until, vocabulary });
}

define("core", "text", "$ref $schema");
define("core", "text", "$recursiveRef", 2019, 2019);
define("core", "text", "$dynamicRef", 2020);
define("core", "schemaMap", "definitions $defs");
define("core", "text", "format");
define("validation", "any", "type");
define("validation", "any", "const", 6);
define("validation", "list", "enum");
define("validation", "number", "minimum maximum exclusiveMinimum exclusiveMaximum");
define("validation", "positive", "multipleOf");
define("validation", "count", "minLength maxLength minItems maxItems minProperties maxProperties");
define("validation", "count", "minContains maxContains", 2019);
define("validation", "text", "pattern");
define("validation", "flag", "uniqueItems");
define("validation", "names", "required");
define("validation", "nameMap", "dependentRequired", 2019);
define("applicator", "schema", "not items additionalItems additionalProperties");
define("applicator", "schema", "contains propertyNames", 6);
define("applicator", "schema", "if then else", 7);
define("applicator", "schemas", "allOf anyOf oneOf");
define("applicator", "schemas", "prefixItems", 2020);
define("applicator", "schemaMap", "properties patternProperties dependencies");
define("applicator", "schemaMap", "dependentSchemas", 2019);
define("unevaluated", "schema", "unevaluatedItems unevaluatedProperties", 2019);

/** Keywords that refuse nothing, in JSON Schema, OpenAPI and the tools around them. */
const ANNOTATIONS = new Set(
  `id $id $anchor $dynamicAnchor $recursiveAnchor $vocabulary $comment title description default example
  examples deprecated readOnly writeOnly contentEncoding contentMediaType contentSchema nullable discriminator xml
  externalDocs name in enumNames formatMinimum formatMaximum`.split(/\s+/),
);

/** The keyword of that name, if the dialect has it. */
export function keywordIn(dialect: Dialect, name: string): Keyword | undefined {
  const keyword = KEYWORDS.get(name);
  if (!keyword || dialect.version < keyword.since || dialect.version > keyword.until) return undefined;
  return dialect.without?.includes(keyword.vocabulary) ? undefined : keyword;
}

/**
 * Whether a keyword that holds a map or a list has a `$ref` instead. A real property named `$ref` differs,
 * since its value is no string.
 */
export function isMisplacedReference(name: string, value: unknown): value is { $ref: string } {
  const shape = KEYWORDS.get(name)?.shape ?? "";
  return ["schemaMap", "names", "list"].includes(shape) && isObject(value) && typeof value.$ref === "string";
}

/** What `value` should have been, if it does not fit the keyword. */
export function expectedOf({ shape }: Keyword, value: unknown): string | undefined {
  const [fits, description] = SHAPES[shape];
  return fits(value) ? undefined : description;
}

/** Why a key that the dialect does not have looks like a mistake, if it does. */
export function doubtAbout(name: string, dialect: Dialect): string | undefined {
  const known = KEYWORDS.get(name);
  if (known) {
    if (dialect.version >= known.since) return undefined;
    return `\`${name}\` is ignored, because it came after this schema's draft; name a later one in \`$schema\``;
  }
  if (ANNOTATIONS.has(name) || name.startsWith("x-")) return undefined;
  const meant = slipFor(name, [...KEYWORDS.keys()]);
  return meant && `unknown keyword \`${name}\` is ignored; did you mean \`${meant}\`?`;
}

/** The choice that `word` is a slip for: another case, two letters swapped, or an edit in five letters. */
export function slipFor(word: string, choices: readonly string[]): string | undefined {
  const lower = choices.map((choice) => choice.toLowerCase());
  const typed = word.toLowerCase();
  const letters = (text: string): string => [...text].sort().join("");
  const swapped = lower.findIndex(
    (choice) => distance(typed, choice) <= 2 && letters(choice) === letters(typed),
  );
  if (swapped >= 0) return choices[swapped];
  const best = closest(typed, lower);
  const allowed = best.length < 4 ? 0 : Math.max(1, Math.floor(best.length / 5));
  return distance(typed, best) <= allowed ? choices[lower.indexOf(best)] : undefined;
}

/** The subschemas directly within a schema, each with the steps that lead to it. */
export function* subschemasOf(
  schema: Record<string, unknown>,
  dialect: Dialect,
): Generator<[steps: (string | number)[], subschema: unknown]> {
  for (const [name, value] of Object.entries(schema)) {
    const shape = keywordIn(dialect, name)?.shape;
    if (!shape?.startsWith("schema")) continue;
    if (Array.isArray(value)) for (const [index, item] of value.entries()) yield [[name, index], item];
    else if (shape !== "schemaMap") yield [[name], value];
    else if (isObject(value)) for (const key in value) yield [[name, key], value[key]];
  }
}
