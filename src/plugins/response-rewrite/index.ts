import { askForReadableResponse, fromBase64 } from "../../sdk/body.ts";
import { definePlugin, respond } from "../../sdk/index.ts";
import { applyHeaderEdits, compileHeaderEdits, headersSchema } from "../shared/header-edits.ts";
import { compileFilter, filterBody } from "./filters.ts";

const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?$/;
const OF_THE_OLD_BODY = ["content-encoding", "content-length", "etag", "last-modified"];

const FILTER = {
  type: "object",
  required: ["regex", "replace"],
  properties: {
    regex: { type: "string", minLength: 1, description: "What to find." },
    replace: { type: "string", description: "What to put there. `$1` is a capture." },
    scope: { type: "string", enum: ["once", "global"], default: "once", description: "How often." },
    options: {
      type: "string",
      pattern: "^[joimsu]*$",
      expected: "some of the letters i, m, s, j and o",
      default: "jo",
      description: "`i`, `m` and `s` are regex flags. `j` and `o` mean nothing.",
    },
  },
} as const;

export default definePlugin({
  name: "response-rewrite",
  priority: 899,
  schema: {
    type: "object",
    description: "Changes the status, headers and body that the client gets.",
    properties: {
      status_code: { type: "integer", minimum: 200, maximum: 598, description: "The new status." },
      body: { type: "string", description: "The new body." },
      body_base64: { type: "boolean", default: false, description: "Whether `body` is Base64." },
      filters: {
        type: "array",
        items: FILTER,
        minItems: 1,
        description: "Replacements in the body, in order.",
      },
      max_resp_body_size: {
        type: "integer",
        minimum: 1,
        description:
          "The largest body that `filters` read, in bytes. The route's `max_body_bytes` by default.",
      },
      headers: headersSchema({
        type: "array",
        items: { type: "string", pattern: "^[^:]+:", expected: "a line such as `Name: value`" },
        description: "Lines of `Name: value` to add beside the upstream's.",
      }),
      vars: { type: "array", description: "Conditions like a route's. Nothing changes unless all hold." },
    },
  },

  compile({ status_code: status, body, body_base64: isBase64, filters, headers, vars, ...rest }, build) {
    if (body !== undefined && filters) build.at("filters").error("cannot go with `body`");
    if (filters || body !== undefined) build.declare("protects");
    if (isBase64 && !(body && BASE64.test(body.replace(/\s/g, "")))) build.at("body").error("must be Base64");
    return {
      status,
      body,
      isBase64,
      filters: filters?.map((filter, index) => compileFilter(filter, build.at("filters", index))),
      limit: rest.max_resp_body_size,
      edits: compileHeaderEdits(headers, build.at("headers")),
      condition: vars && build.at("vars").condition(vars),
    };
  },

  create({ status, body, isBase64, filters, limit, edits, condition }) {
    const fixedBody =
      body === undefined ? undefined : isBase64 ? fromBase64(body) : new TextEncoder().encode(body);
    return {
      // A filter must see the whole body, in an encoding that it can read.
      beforeProxy: filters && askForReadableResponse,

      async response(exchange, response) {
        if (response.webSocket || (condition && !exchange.holds(condition))) return;
        const { headers } = response;
        const newBody =
          filters && response.body ? await filterBody(response, filters, exchange, limit) : fixedBody;
        if (fixedBody) await response.body?.cancel();
        if (fixedBody || filters) for (const name of OF_THE_OLD_BODY) headers.delete(name);
        applyHeaderEdits(edits, exchange, { headers, remove: (name) => headers.delete(name) });
        if (status || newBody) return respond(status ?? response.status, newBody ?? response.body, headers);
      },
    };
  },
});
