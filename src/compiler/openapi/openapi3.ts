// Parameters, bodies and responses as OpenAPI 3.0, 3.1 and 3.2 write them.

import { isJsonMediaType, MULTIPART, mediaTypeOf, URL_ENCODED } from "../../http/media-types.ts";
import type { NodeId } from "../../model/schema-node.ts";
import {
  type Content,
  DELIMITERS,
  defaultStyle,
  type Media,
  type Parameter,
  type Style,
} from "../../validation/openapi/operation.ts";
import { inside, type Site } from "../schema/documents.ts";
import { fieldsOf, membersOf } from "./document.ts";
import type { Format, WrittenParameter } from "./format.ts";
import type { Direction, OperationReader } from "./operation-reader.ts";

const STYLES: Record<Parameter["in"], readonly Style[]> = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  querystring: ["form"],
  header: ["simple"],
  cookie: ["form", "cookie"],
};
const ALL_STYLES = new Set(Object.values(STYLES).flat());

export const openApi3: Format = {
  parameters: (reader) => reader.parameters(Object.keys(STYLES)).map((site) => parameterOf(reader, site)),

  body(reader) {
    const body = reader.map(inside(reader.operation.site, "requestBody"));
    if (body.value === undefined || body.value === null) return undefined;
    const content = contentOf(reader, body, "request");
    // A body that names no media type says only that there is one.
    return {
      isRequired: fieldsOf(body).required === true,
      content: Object.keys(content).length > 0 ? content : { "*/*": {} },
    };
  },

  response: (reader, response) => contentOf(reader, response, "response"),
};

function parameterOf(reader: OperationReader, site: Site): WrittenParameter {
  const fields = fieldsOf(site);
  const place = fields.in as Parameter["in"];
  const [type, media] = membersOf(inside(site, "content"))[0] ?? [];
  const schema = inside(media ? reader.map(media) : site, "schema");
  if (type !== undefined && isJsonMediaType(mediaTypeOf(type))) return { site, schema, style: "json" };
  if (place === "querystring")
    return { site, schema, style: mediaTypeOf(type ?? "") === URL_ENCODED ? "form" : "simple" };

  const written = (fields.style ?? defaultStyle(place)) as Style;
  if (!ALL_STYLES.has(written))
    reader.complain(inside(site, "style"), `\`style\` must be one of ${STYLES[place].join(", ")}`);
  // `simple` in a query, or `form` in a header, is a common slip for a list with commas.
  if (!STYLES[place].includes(written)) return { site, schema, style: defaultStyle(place), explode: false };
  return {
    site,
    schema,
    style: written,
    explode: typeof fields.explode === "boolean" ? fields.explode : undefined,
  };
}

function contentOf(reader: OperationReader, holder: Site, direction: Direction): Content {
  // Entries that differ only in their parameters cannot be told apart, so a body may pass any of them.
  const byType = new Map<string, Site[]>();
  for (const [written, site] of membersOf(reader.map(inside(holder, "content")))) {
    for (const type of written.includes(";") ? [mediaTypeOf(written)] : written.split(",").map(mediaTypeOf)) {
      const range = type === "*" ? "*/*" : type;
      if (range.includes("/")) byType.set(range, [...(byType.get(range) ?? []), site]);
    }
  }
  return Object.fromEntries(
    [...byType].map(([type, sites]) => [type, mediaOf(reader, type, sites, direction)]),
  );
}

function mediaOf(
  reader: OperationReader,
  type: string,
  written: readonly Site[],
  direction: Direction,
): Media {
  const isForm = direction === "request" && (type === URL_ENCODED || type === MULTIPART);
  if (!isForm && !isJsonMediaType(type) && !type.endsWith("/*")) return {};
  const sites = written.map((site) => reader.map(site));
  const schemas = sites.map((site) => inside(site, "schema"));
  if (schemas.some((schema) => reader.isBinary(schema))) return { isBinary: true };
  if (schemas.some(({ value }) => value === undefined || value === null)) return {};
  const ids = schemas.map((schema) => reader.node(schema, direction));
  const schema = reader.validator(
    ids.length === 1 ? (ids[0] as NodeId) : reader.schemas.graph.place({ anyOf: ids }),
  );
  return isForm ? { schema, ...encodingOf(sites[0] as Site) } : { schema };
}

function encodingOf(media: Site): Pick<Media, "delimiters" | "exploded"> {
  const delimiters: [string, string][] = [];
  const exploded: string[] = [];
  for (const [name, encoding] of membersOf(inside(media, "encoding"))) {
    const { style, explode } = fieldsOf(encoding) as { style?: Style; explode?: boolean };
    if (style === "deepObject" || (style === undefined && explode === undefined)) continue;
    if (explode ?? style === "form") exploded.push(name);
    else delimiters.push([name, DELIMITERS[style ?? "form"] ?? ","]);
  }
  return {
    delimiters: delimiters.length > 0 ? Object.fromEntries(delimiters) : undefined,
    exploded: exploded.length > 0 ? exploded : undefined,
  };
}
