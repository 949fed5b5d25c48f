// An operation's request body as one argument.
import {
  isJsonMediaType,
  isTextMediaType,
  MULTIPART,
  mediaTypeOf,
  URL_ENCODED,
} from "../../http/media-types.ts";
import type { Encoding, ToolBody } from "../../model/mcp.ts";
import { fieldsOf, membersOf } from "../openapi/document.ts";
import type { OperationReader } from "../openapi/operation-reader.ts";
import { parametersIn, STYLES, schemaOf, typesOf } from "../openapi/swagger2.ts";
import { inside, type Site } from "../schema/documents.ts";
import type { ToolSchemas } from "./schemas.ts";

export interface BodyArgument {
  readonly body: ToolBody;
  readonly isRequired: boolean;
  readonly description: unknown;
  readonly schema: Site;
}

/** In order of preference: a tool sends the first of these that its operation accepts. */
const KINDS: readonly ToolBody["kind"][] = ["json", "form", "multipart", "text", "binary"];

export function bodyOf(reader: OperationReader, schemas: ToolSchemas): BodyArgument | undefined {
  const offers = reader.document.isSwagger ? ofSwagger(reader, schemas) : ofOpenApi(reader, schemas);
  const [best] = offers.sort((a, b) => KINDS.indexOf(a.body.kind) - KINDS.indexOf(b.body.kind));
  if (best?.body.kind !== "text" && best?.body.kind !== "binary") return best;
  const { kind, contentType: contentMediaType } = best.body;
  if (contentMediaType.includes("*")) {
    const description = `A file of the type ${contentMediaType}, written as data:TYPE;base64,DATA`;
    return { ...best, description, schema: { ...best.schema, value: { type: "string" } } };
  }
  const value = { type: "string", contentMediaType, ...(kind === "binary" && { format: "binary" }) };
  return { ...best, schema: { ...best.schema, value } };
}

function ofOpenApi(reader: OperationReader, schemas: ToolSchemas): BodyArgument[] {
  const holder = reader.map(inside(reader.operation.site, "requestBody"));
  if (holder.value == null) return [];
  const { required, description } = fieldsOf(holder);
  const content = membersOf(reader.map(inside(holder, "content")));
  const entries: [string, Site][] = content.length > 0 ? content : [["*/*", inside(holder, "content")]];
  return entries.map(([type, written]) => {
    const media = reader.map(written);
    const schema = inside(media, "schema");
    const encodings = membersOf(inside(media, "encoding")).map(
      ([name, each]) => [name, fieldsOf(each)] as const,
    );
    const body = sentAs(type, schema, new Map(encodings), reader, schemas);
    return { body, isRequired: required === true, description, schema };
  });
}

function ofSwagger(reader: OperationReader, schemas: ToolSchemas): BodyArgument[] {
  const consumed = typesOf(reader, "consumes") ?? ["application/json"];
  const [whole] = parametersIn(reader, "body");
  if (whole) {
    const { required, description } = fieldsOf(whole);
    const schema = inside(whole, "schema");
    return consumed.map((type) => {
      const body = sentAs(type, schema, new Map(), reader, schemas);
      return { body, isRequired: required === true, description, schema };
    });
  }

  const sites = parametersIn(reader, "formData");
  const fields = sites.map(
    (site) => ({ ...fieldsOf(site), site }) as Record<string, unknown> & { site: Site },
  );
  if (!sites[0]) return [];
  const required = fields.filter((field) => field.required === true).map(({ name }) => String(name));
  const properties = Object.fromEntries(fields.map(({ name, site }) => [name, schemaOf(site).value]));
  const schema = { ...sites[0], value: { type: "object", properties, required } };
  const encodings = fields
    .filter((field) => field.type === "array" && field.collectionFormat !== "multi")
    .map(
      (field) => [String(field.name), { style: STYLES.get(field.collectionFormat), explode: false }] as const,
    );
  const forms = consumed.filter((type) => type === URL_ENCODED || type === MULTIPART);
  const hasFiles = fields.some(({ type }) => type === "file");
  const type = hasFiles || (forms.length > 0 && !forms.includes(URL_ENCODED)) ? MULTIPART : URL_ENCODED;
  const body = sentAs(type, schema, new Map(encodings), reader, schemas);
  return [{ body, isRequired: required.length > 0, description: undefined, schema }];
}

function sentAs(
  written: string,
  schema: Site,
  encodings: ReadonlyMap<string, Record<string, unknown>>,
  reader: OperationReader,
  schemas: ToolSchemas,
): ToolBody {
  const type = firstTypeIn(written);
  if (type === URL_ENCODED || type === MULTIPART) {
    const fields = [...encodings].flatMap(([name, { style, explode }]): [string, Encoding][] =>
      style === undefined && explode === undefined
        ? []
        : [[name, { style: String(style ?? "form"), explode: Boolean(explode ?? style === "form") }]],
    );
    const form = { contentType: type, fields: Object.fromEntries(fields) };
    if (type === URL_ENCODED) return { kind: "form", ...form };
    const files = schemas
      .partsOf(schema)
      .flatMap((part) => membersOf(inside(part, "properties")))
      .filter(([, field]) => schemas.partsOf(field).some((part) => holdsFiles(part, reader)))
      .map(([name]) => [name, firstTypeIn(String(encodings.get(name)?.contentType))]);
    return { kind: "multipart", ...form, files: Object.fromEntries(files) };
  }
  if (reader.isBinary(schema)) return { kind: "binary", contentType: type };
  if (isJsonMediaType(type) && !type.includes("*")) return { kind: "json", contentType: type };
  if (/^(?:\*|application\/\*)/.test(type)) return { kind: "json", contentType: "application/json" };
  if (isTextMediaType(type)) return { kind: "text", contentType: type.replace("*", "plain") };
  return { kind: "binary", contentType: type };
}

function holdsFiles(field: Site, reader: OperationReader): boolean {
  return [field, inside(field, "items")].some((each) => {
    const { type, contentMediaType, contentEncoding } = fieldsOf(each);
    return (
      reader.isBinary(each) || (type === undefined && contentMediaType !== undefined && !contentEncoding)
    );
  });
}

export function firstTypeIn(written: string): string {
  const type = mediaTypeOf(written).split(",", 1)[0]?.trim() ?? "";
  return /^[\w.+*-]+\/[\w.+*-]+$/.test(type) ? type : "*/*";
}
