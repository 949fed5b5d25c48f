// Parameters, bodies and responses as Swagger 2.0 writes them.
import { MULTIPART, mediaTypeOf, URL_ENCODED } from "../../http/media-types.ts";
import {
  type Content,
  DELIMITERS,
  defaultStyle,
  type Media,
  type Parameter,
  type Style,
} from "../../validation/openapi/operation.ts";
import { inside, type Site } from "../schema/documents.ts";
import { fieldsOf } from "./document.ts";
import type { Format } from "./format.ts";
import type { Direction, OperationReader } from "./operation-reader.ts";

const PLACES = ["path", "query", "header", "body", "formData"];
export const STYLES = new Map<unknown, Style>([
  ["ssv", "spaceDelimited"],
  ["tsv", "tabDelimited"],
  ["pipes", "pipeDelimited"],
]);

export const swagger2: Format = {
  parameters: (reader) =>
    parametersIn(reader, "path", "query", "header").map((site) => {
      const { in: place, type, collectionFormat } = fieldsOf(site);
      const style = STYLES.get(collectionFormat) ?? defaultStyle(place as Parameter["in"]);
      const isJoined = type === "array" && collectionFormat !== "multi";
      return { site, schema: schemaOf(site), style, explode: isJoined ? false : undefined };
    }),

  body(reader) {
    const [body] = parametersIn(reader, "body");
    const consumed = typesOf(reader, "consumes");
    if (body) {
      const content = contentOf(consumed ?? ["application/json"], mediaOf(reader, body, "request"));
      return { content, isRequired: fieldsOf(body).required === true };
    }
    const fields = parametersIn(reader, "formData");
    return fields.length > 0 ? formOf(reader, fields, consumed) : undefined;
  },

  response(reader, response) {
    if (fieldsOf(response).schema === undefined) return {};
    return contentOf(
      typesOf(reader, "produces") ?? ["application/json"],
      mediaOf(reader, response, "response"),
    );
  },
};

export function parametersIn(reader: OperationReader, ...places: string[]): Site[] {
  return reader.parameters(PLACES).filter((site) => places.includes(fieldsOf(site).in as string));
}

/** A parameter is its own schema, except that `required` means something else. */
export function schemaOf(parameter: Site): Site {
  const { required: _, ...value } = fieldsOf(parameter);
  return value.schema === undefined ? { ...parameter, value } : inside(parameter, "schema");
}

export function typesOf({ operation, document }: OperationReader, key: string): string[] | undefined {
  const types = fieldsOf(operation.site)[key] ?? fieldsOf(document.root)[key];
  const usable = [types]
    .flat()
    .map((type) => mediaTypeOf(String(type)))
    .filter((type) => type.includes("/"));
  return usable.length > 0 ? usable : undefined;
}

function contentOf(types: readonly string[], media: Media): Content {
  return Object.fromEntries(types.map((type) => [type, media]));
}

function mediaOf(reader: OperationReader, holder: Site, direction: Direction): Media {
  const schema = inside(holder, "schema");
  return reader.isBinary(schema)
    ? { isBinary: true }
    : { schema: reader.validator(reader.node(schema, direction)) };
}

function formOf(
  reader: OperationReader,
  sites: readonly Site[],
  consumed: string[] = [],
): ReturnType<Format["body"]> {
  const fields = sites.map((site): Record<string, unknown> & { site: Site } => ({ ...fieldsOf(site), site }));
  const required = fields.filter((field) => field.required === true).map((field) => String(field.name));
  const properties = Object.fromEntries(
    fields.map(({ name, site }) => [name, reader.node(schemaOf(site), "request")]),
  );
  const joined = fields.filter((field) => field.type === "array" && field.collectionFormat !== "multi");
  const delimiters = joined.map(({ name, collectionFormat }) => [
    name,
    DELIMITERS[STYLES.get(collectionFormat) ?? "form"] ?? ",",
  ]);
  const schema = reader.validator(reader.schemas.graph.place({ type: ["object"], required, properties }));
  // A document-wide `consumes` often names only JSON, which cannot carry these fields.
  const forms = consumed.filter((type) => type === URL_ENCODED || type === MULTIPART);
  const media = { schema, delimiters: Object.fromEntries(delimiters) };
  return {
    content: contentOf(forms.length > 0 ? forms : [URL_ENCODED, MULTIPART], media),
    isRequired: required.length > 0,
  };
}
