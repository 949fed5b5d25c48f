import { createRequire } from "node:module";
import { isObject } from "../../validation/schema/table.ts";

export type Draft = "4" | "6" | "7" | "2019-09" | "2020-12";

/** How the keywords of a schema are to be read. */
export interface Dialect {
  /** The draft as a number that sorts: 4, 6, 7, 2019 or 2020. */
  readonly version: number;
  /** Swagger 2.0 and OpenAPI 3.0 have `nullable`, no `$id`, and nothing that counts beside `$ref`. */
  readonly isEarlyOpenApi?: boolean;
  /** The vocabularies that a custom metaschema leaves out. */
  readonly without?: readonly string[];
}

const METASCHEMA = /^https?:\/\/json-schema\.org\/(?:draft-0([467])|draft\/(2019-09|2020-12))\/([\w/-]+)#?$/;
const OPENAPI_DIALECT = /^https:\/\/spec\.openapis\.org\/oas\/3\.[12]\/dialect\//;
const VOCABULARIES = ["applicator", "validation"];

const require = createRequire(import.meta.url);

export function dialectOf(draft: Draft): Dialect {
  return { version: Number.parseInt(draft, 10) };
}

/** The dialect that a `$schema` names, if it is a standard one. */
export function standardDialect(uri: string): Dialect | undefined {
  if (OPENAPI_DIALECT.test(uri)) return dialectOf("2020-12");
  const [, early, late] = METASCHEMA.exec(uri) ?? [];
  const draft = early ?? late;
  return draft === undefined ? undefined : dialectOf(draft as Draft);
}

/** The dialect that a metaschema of the user's own defines. */
export function customDialect(metaschema: unknown): Dialect | undefined {
  if (!isObject(metaschema)) return undefined;
  const base = standardDialect(String(metaschema.$schema));
  if (!base || !isObject(metaschema.$vocabulary)) return base;
  const listed = Object.keys(metaschema.$vocabulary);
  return { ...base, without: VOCABULARIES.filter((name) => !listed.some((uri) => uri.endsWith(`/${name}`))) };
}

/** A draft's own metaschema, or a part of it. */
export function builtInMetaschema(uri: string): unknown {
  const [, early, late, part] = METASCHEMA.exec(uri) ?? [];
  if (part === undefined || (early && part !== "schema")) return undefined;
  if (early === "4") return require("ajv-draft-04/dist/refs/json-schema-draft-04.json");
  try {
    return require(`ajv/dist/refs/json-schema-${early ? `draft-0${early}` : `${late}/${part}`}.json`);
  } catch {
    return undefined;
  }
}
