import { isDeepStrictEqual } from "node:util";
import { isJsonMediaType } from "../../http/media-types.ts";
import {
  type Content,
  defaultStyle,
  explodesByDefault,
  type Media,
  type Operation,
  type Parameter,
  type PathSource,
} from "../../validation/openapi/operation.ts";
import { inside } from "../schema/documents.ts";
import { problemAt } from "../schema/graph.ts";
import { fieldsOf, membersOf } from "./document.ts";
import type { Format, WrittenParameter } from "./format.ts";
import { openApi3 } from "./openapi3.ts";
import type { OperationReader } from "./operation-reader.ts";
import { swagger2 } from "./swagger2.ts";

/** Where the route's path has the value of each variable. */
export type PathSources = ReadonlyMap<string, PathSource>;

/** What the Worker needs of an operation. The result must not be used if this leaves `reader` with problems. */
export function compileOperation(reader: OperationReader, sources: PathSources): Operation {
  const { method, template } = reader.operation;
  const format = reader.document.isSwagger ? swagger2 : openApi3;
  const parameters = format
    .parameters(reader)
    .flatMap((written) => compileParameter(reader, written, sources) ?? []);
  const body = format.body(reader);
  for (const [, { schema }] of jsonEntries(body?.content ?? {})) reader.schemas.noteBody(schema, "request");
  return {
    parameters: parameters.length > 0 ? parameters : undefined,
    content: body?.content,
    needsBody: body?.isRequired ? `${method} ${template}` : undefined,
    responses: reader.policy.validateResponses ? compileResponses(reader, format) : undefined,
  };
}

function compileParameter(
  reader: OperationReader,
  { site, schema, style, explode = explodesByDefault(style) }: WrittenParameter,
  sources: PathSources,
): Parameter | undefined {
  const fields = fieldsOf(site);
  const name = String(fields.name);
  const place = fields.in as Parameter["in"];
  if (place === "path" && !sources.has(name)) {
    const isInTemplate = reader.operation.template.includes(`{${name}}`);
    if (isInTemplate) reader.complain(site, `the route's path has no parameter to stand for \`${name}\``);
    else
      reader.warnings.push(
        problemAt(site, `the path has no \`{${name}}\`, so this parameter is not checked`),
      );
    return undefined;
  }
  const id = reader.node(schema, "request");
  // A segment that the router has matched is a string already.
  const isAnyString = isDeepStrictEqual(reader.schemas.graph.nodes[id], { type: ["string"] });
  if (place === "path" && style === "simple" && isAnyString) return undefined;
  return {
    name,
    in: place,
    schema: reader.validator(id),
    style: style === defaultStyle(place) ? undefined : style,
    explode: explode === explodesByDefault(style) ? undefined : explode,
    required: (place !== "path" && fields.required === true) || undefined,
    allowEmptyValue: (place === "query" && fields.allowEmptyValue === true) || undefined,
    source: place === "path" ? sources.get(name) : undefined,
  };
}

/** The entries that a JSON body can fall under. */
function jsonEntries(content: Content): [string, Media][] {
  return Object.entries(content).filter(([type]) => isJsonMediaType(type) || type.endsWith("/*"));
}

function compileResponses(reader: OperationReader, format: Format): Operation["responses"] {
  const entries = membersOf(reader.map(inside(reader.operation.site, "responses")))
    .filter(([status]) => /^(?:[1-5](?:\d\d|xx)|default)$/i.test(status))
    .map(([status, site]): [string, Content] => {
      const json = jsonEntries(format.response(reader, reader.map(site)));
      for (const [, { schema }] of json) reader.schemas.noteBody(schema, "response");
      return [status.toLowerCase().replace("xx", "XX"), Object.fromEntries(json)];
    });
  const isChecked = ([, content]: [string, Content]): boolean => Object.keys(content).length > 0;
  // An entry with nothing to check is needed only to stop its status from falling under a wider one, such as
  // `default`.
  const hasWider = entries.some((entry) => !/^\d+$/.test(entry[0]) && isChecked(entry));
  return entries.some(isChecked)
    ? Object.fromEntries(hasWider ? entries : entries.filter(isChecked))
    : undefined;
}
