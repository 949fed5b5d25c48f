import {
  Aliases,
  correctContentType,
  type FormField,
  fieldsAsObject,
  hasSeveralTypes,
  mediaTypeOf,
  parseJson,
  parseUrlEncoded,
  readContent,
  URL_ENCODED,
} from "../../sdk/body.ts";
import {
  definePlugin,
  type Exchange,
  GatewayError,
  refusal,
  respond,
  type Validator,
} from "../../sdk/index.ts";
import { STATUS } from "../shared/options.ts";
import { declaredNames, describeFault } from "./wording.ts";

const PLAIN_TEXT = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };

const INVALID = { code: "validation_failed", source: "client" } as const;

export default definePlugin({
  name: "request-validation",
  priority: 2800,
  schema: {
    type: "object",
    description: "Holds headers and bodies to JSON Schemas that are written in the config.",
    properties: {
      header_schema: { type: "object", description: "A schema for the headers, as an object of texts." },
      body_schema: { type: "object", description: "A schema for a JSON or URL-encoded body." },
      rejected_code: {
        ...STATUS,
        default: 400,
        description: "A refusal's status.",
      },
      rejected_msg: { type: "string", minLength: 1, maxLength: 256, description: "A refusal's exact body." },
      max_req_body_size: { type: "integer", minimum: 1, description: "Bytes above which a body is refused." },
    },
  },

  compile({ header_schema: headers, body_schema: body, ...options }, build) {
    if (!headers && !body) build.error("needs `header_schema` or `body_schema`");
    // It has no `kind`, so that `diff` weighs it as it does a route's schema and not as a guard.
    build.declare("protects");
    return {
      ...options,
      headers: headers && build.at("header_schema").schema(headers),
      headerNames: [...new Set(declaredNames(headers))],
      body: body && build.at("body_schema").schema(body),
      fieldNames: [...new Set(declaredNames(body))],
    };
  },

  create({ headers, headerNames, body, fieldNames, rejected_code, rejected_msg, max_req_body_size }) {
    const aliases = new Aliases(fieldNames);
    return {
      async rewrite(exchange) {
        exchange.dropOtherSpellings(headerNames);
        const fault =
          (headers &&
            firstFault(exchange, "header", headers, headersAsObject(exchange.headers, headerNames))) ??
          (body && (await bodyFault(exchange, body, aliases, max_req_body_size)));
        if (fault !== undefined)
          return refusal(respond(rejected_code, rejected_msg ?? fault, PLAIN_TEXT), INVALID);
      },
    };
  },
});

function firstFault(
  exchange: Exchange,
  part: "header" | "body",
  validator: Validator,
  value: unknown,
  size?: number,
): string | undefined {
  const faults = validator.check(value, size);
  if (!faults[0]) return undefined;
  // The name of a header that was sent is the client's text, so it is not reported unless the schema requires
  // it.
  const keepsPointer = (keyword: string): boolean => part === "body" || keyword === "required";
  exchange.reportFaults(
    faults.map((fault) => ({
      ...fault,
      in: part,
      pointer: keepsPointer(fault.keyword) ? fault.pointer : "",
    })),
  );
  return describeFault(faults[0], value);
}

/** For a body that never reached its schema. */
function unreadable(exchange: Exchange, message: string): string {
  exchange.reportFaults([{ in: "body", pointer: "", keyword: "unreadable", message, schemaLocation: "" }]);
  return message;
}

/** Each header under the schema's own spellings of its name, or else in lower case. */
function headersAsObject(headers: Headers, declared: readonly string[]): object {
  const entries = [...headers].flatMap(([name, value]) => {
    const spellings = declared.filter((each) => each.toLowerCase() === name);
    return (spellings.length > 0 ? spellings : [name]).map((spelling) => [spelling, value]);
  });
  return Object.fromEntries(entries);
}

async function bodyFault(
  exchange: Exchange,
  validator: Validator,
  aliases: Aliases,
  limit?: number,
): Promise<string | undefined> {
  const contentType = exchange.sentHeader("content-type") ?? "";
  if (hasSeveralTypes(contentType)) return unreadable(exchange, "the request has more than one Content-Type");
  const content = await readContent(exchange, limit).catch((error: unknown) => {
    if (limit !== undefined && error instanceof GatewayError && error.status === 413) return error;
    throw error;
  });
  if (!(content instanceof Uint8Array)) return unreadable(exchange, content.message);
  if (content.length === 0) return unreadable(exchange, "the request has no body");

  const format = mediaTypeOf(contentType) === URL_ENCODED ? "form" : "json";
  exchange.bodyCheckedAs = format;
  const check = (value: unknown): string | undefined =>
    firstFault(exchange, "body", validator, value, content.length);
  let fault: string | undefined;
  if (format === "form") {
    const form = parseUrlEncoded(content);
    if ("error" in form) return unreadable(exchange, form.error);
    const loose = looseReading(form.fields, aliases);
    if (typeof loose === "string") return unreadable(exchange, loose);
    fault = check(fieldsAsObject(form.fields)) ?? (loose && check(loose));
  } else if (!validator.acceptsJson?.(content)) {
    const json = parseJson(content);
    fault = "error" in json ? unreadable(exchange, `Invalid JSON: ${json.error}`) : check(json.value);
  }
  if (fault !== undefined) return fault;
  exchange.checkedBy.push(validator);
  correctContentType(exchange, format);
  return undefined;
}

/**
 * The form as read by servers that take `ROLE` or `role[]` for `role`, or undefined if that is no different.
 * A string is the reason for a refusal.
 */
function looseReading(fields: readonly FormField[], aliases: Aliases): object | string | undefined {
  if (fields.every(({ name }) => aliases.of(name).length === 0)) return undefined;
  const renamed: FormField[] = [];
  const lists = new Set<string>();
  for (const field of fields) {
    const found = aliases.of(field.name);
    if (found.length === 0) renamed.push(field);
    for (const { name, brackets } of found) {
      if (brackets !== "") return `property "${name}" cannot be sent with brackets`;
      if (/\[\d*\]$/.test(field.name) && !name.endsWith("]")) lists.add(name);
      renamed.push({ name, value: field.value });
    }
  }
  const object = fieldsAsObject(renamed);
  for (const name of lists) object[name] = [object[name] ?? []].flat();
  return object;
}
