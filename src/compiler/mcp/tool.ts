// One operation as a tool: what a client is told of it, and how its arguments make a request.
import { canonicalName } from "../../http/headers.ts";
import { isJsonMediaType } from "../../http/media-types.ts";
import { OVERRIDES } from "../../http/overrides.ts";
import type { Tool, ToolParameter } from "../../model/mcp.ts";
import { explodesByDefault } from "../../validation/openapi/operation.ts";
import { fieldsOf, membersOf } from "../openapi/document.ts";
import { openApi3 } from "../openapi/openapi3.ts";
import type { OperationReader } from "../openapi/operation-reader.ts";
import { placeOf, schemesOf } from "../openapi/requirements.ts";
import { swagger2, typesOf } from "../openapi/swagger2.ts";
import { sourcesIn } from "../openapi/templates.ts";
import type { Pattern } from "../routing/patterns.ts";
import { inside, type Site } from "../schema/documents.ts";
import { bodyOf, firstTypeIn } from "./body.ts";
import { argumentNameOf, freeName } from "./names.ts";
import type { Schema, ToolSchemas } from "./schemas.ts";

type Described = Pick<Tool, "parameters" | "body" | "accept" | "listing" | "definitions">;

interface Input extends Omit<ToolParameter, "argument"> {
  readonly isRequired: boolean;
  readonly description: unknown;
  readonly schema: Site;
}

const DIALECT = "https://json-schema.org/draft/2020-12/schema";
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
const METHODS = [...SAFE_METHODS, "POST", "PUT", "PATCH", "DELETE"];
/** These headers frame a request or say where it comes from, so a model may not set them. */
const OWN_HEADERS =
  /^(?:host|connection|upgrade|expect|te|cookie|forwarded|transfer-encoding|accept-encoding|content-(?:length|encoding)|x-real-ip|true-client-ip|(?:x-forwarded|x-consumer|cf|proxy)-.*)$/;

/** Gives the reason if the operation cannot be a tool. */
export function describeTool(
  { name, description }: { name: string; description: string | undefined },
  pattern: Pattern,
  reader: OperationReader,
  schemas: ToolSchemas,
): Described | string {
  const { method, template, site } = reader.operation;
  if (!METHODS.includes(method)) return `a Worker cannot send the method ${method}`;
  const offered = bodyOf(reader, schemas);
  const body = method === "GET" || method === "HEAD" ? undefined : offered;
  if (offered?.isRequired && !body) return `a Worker cannot send a body with ${method}`;

  const inputs = inputsOf(reader, pattern);
  const names = argumentNamesOf(inputs, body !== undefined);
  const all = [...inputs, ...(body ? [body] : [])];
  const references = new Set<number>();
  const properties = all.map(({ schema, description: text }, index): [string, Schema] => [
    names[index] ?? "body",
    { ...schemas.ofArgument(schema, references), ...(typeof text === "string" && { description: text }) },
  ]);
  const required = properties.filter((_, index) => all[index]?.isRequired).map(([key]) => key);

  const fields = fieldsOf(site);
  const texts = [fields.deprecated === true && "Deprecated.", fields.summary, fields.description]
    .filter((text) => typeof text === "string")
    .map((text) => text.trim());
  const isSafe = SAFE_METHODS.includes(method);
  const entry = {
    name,
    description: description ?? ([...new Set(texts)].filter(Boolean).join("\n\n") || `${method} ${template}`),
    annotations: {
      readOnlyHint: isSafe,
      destructiveHint: !isSafe,
      idempotentHint: method !== "POST" && method !== "PATCH",
    },
    inputSchema: {
      $schema: DIALECT,
      type: "object",
      properties: Object.fromEntries(properties),
      required: required.length > 0 ? required : undefined,
      additionalProperties: false,
    },
  };
  return {
    parameters: inputs.map((input, index) => ({
      argument: names[index] as string,
      name: input.name,
      in: input.in,
      style: input.style,
      explode: input.explode,
    })),
    body: body?.body,
    accept: acceptOf(reader),
    listing: JSON.stringify(entry).slice(0, -"}}".length),
    definitions: schemas.closureOf(references),
  };
}

function inputsOf(reader: OperationReader, pattern: Pattern): Input[] {
  const { document, operation } = reader;
  const variables = [...sourcesIn(pattern).keys()];
  const credentials = [...schemesOf(document).values()].map((scheme) => placeOf(scheme));
  const isArgument = ({ name, in: place }: Input): boolean => {
    if (place === "path") return variables.includes(name);
    if (place !== "header")
      return place === "querystring" || !credentials.some((each) => each[place] === name);
    const header = canonicalName(name.toLowerCase());
    const isCredential = credentials.some((each) => canonicalName(each.header ?? "") === header);
    return !isCredential && !OWN_HEADERS.test(header) && !OVERRIDES.has(header);
  };
  const declared = (document.isSwagger ? swagger2 : openApi3)
    .parameters(reader)
    .map(({ site, schema, style, explode = explodesByDefault(style) }): Input => {
      const { name, in: place, required, description } = fieldsOf(site);
      const isRequired = place === "path" || required === true;
      return {
        name: String(name),
        in: place as Input["in"],
        style,
        explode,
        isRequired,
        description,
        schema,
      };
    })
    .filter(isArgument);
  const schema = { ...operation.site, value: { type: "string" } };
  const undeclared = variables
    .filter((name) => !declared.some((each) => each.in === "path" && each.name === name))
    .map(
      (name): Input => ({
        name,
        in: "path",
        style: "simple",
        explode: false,
        isRequired: true,
        description: undefined,
        schema,
      }),
    );
  return [...undeclared, ...declared];
}

/**
 * A name that two inputs share gets its location appended, as in `id_query`. Names that need no change are
 * assigned first.
 */
function argumentNamesOf(inputs: readonly Input[], hasBody: boolean): string[] {
  const wanted = inputs.map(({ name, in: place }) => {
    const isShared =
      (hasBody && name === "body") || inputs.some((each) => each.name === name && each.in !== place);
    return argumentNameOf(isShared ? `${name}_${place}` : name);
  });
  const isOwn = (name: string, index: number): boolean => name === inputs[index]?.name;
  const taken = new Set([...wanted.filter(isOwn), ...(hasBody ? ["body"] : [])]);
  return wanted.map((name, index) => (isOwn(name, index) ? name : freeName(name, taken)));
}

/** JSON, if the operation can answer with it. */
function acceptOf(reader: OperationReader): string {
  const successes = membersOf(reader.map(inside(reader.operation.site, "responses")))
    .filter(([status]) => status.startsWith("2"))
    .flatMap(([, response]) => membersOf(reader.map(inside(reader.map(response), "content"))));
  const types = (typesOf(reader, "produces") ?? successes.map(([type]) => type)).map(firstTypeIn);
  return types.find(isJsonMediaType) ?? "*/*";
}
