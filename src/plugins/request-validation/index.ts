import {
  definePlugin,
  type Exchange,
  fieldsAsObject,
  GatewayError,
  hasSeveralTypes,
  mediaTypeOf,
  parseJson,
  parseUrlEncoded,
  readContent,
  respond,
  URL_ENCODED,
  type Validator,
} from "../../sdk/index.ts";
import { declaredNames, describeFault } from "./wording.ts";

const PLAIN_TEXT = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };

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
        type: "integer",
        minimum: 200,
        maximum: 599,
        default: 400,
        description: "A refusal's status.",
      },
      rejected_msg: { type: "string", minLength: 1, maxLength: 256, description: "A refusal's exact body." },
      max_req_body_size: { type: "integer", minimum: 1, description: "Bytes above which a body is refused." },
    },
  },

  compile({ header_schema: headers, body_schema: body, ...options }, build) {
    if (!headers && !body) build.error("needs `header_schema` or `body_schema`");
    return {
      ...options,
      headers: headers && build.at("header_schema").schema(headers),
      headerNames: [...new Set(declaredNames(headers))],
      body: body && build.at("body_schema").schema(body),
    };
  },

  create: ({ headers, headerNames, body, rejected_code, rejected_msg, max_req_body_size }) => ({
    async rewrite(exchange) {
      const fault =
        (headers &&
          firstFault(exchange, "header", headers, headersAsObject(exchange.headers, headerNames))) ??
        (body && (await bodyFault(exchange, body, max_req_body_size)));
      if (fault !== undefined) return respond(rejected_code, rejected_msg ?? fault, PLAIN_TEXT);
    },
  }),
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
  // The name of a header that was sent may be the client's own.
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

  exchange.bodyCheckedAs = mediaTypeOf(contentType) === URL_ENCODED ? "form" : "json";
  if (exchange.bodyCheckedAs === "form") {
    const form = parseUrlEncoded(content);
    return "error" in form
      ? unreadable(exchange, form.error)
      : firstFault(exchange, "body", validator, fieldsAsObject(form.fields), content.length);
  }
  if (validator.acceptsJson?.(content)) return undefined;
  const json = parseJson(content);
  return "error" in json
    ? unreadable(exchange, `Invalid JSON: ${json.error}`)
    : firstFault(exchange, "body", validator, json.value, content.length);
}
