import { decodeQuery } from "../../sdk/http.ts";
import { definePlugin, type Exchange, respond } from "../../sdk/index.ts";
import { STATUS } from "../shared/options.ts";

export default definePlugin({
  name: "uri-blocker",
  priority: 2900,
  kind: "guard",
  schema: {
    type: "object",
    description: "Refuses requests whose path and query match a regex.",
    required: ["block_rules"],
    properties: {
      block_rules: {
        type: "array",
        items: { type: "string", minLength: 1, maxLength: 4096 },
        impact: "tightens",
        description: "Regexes, sought in the path and query both as sent and decoded.",
      },
      case_insensitive: {
        type: "boolean",
        default: false,
        impact: "tightens",
        description: "Ignore letter case.",
      },
      rejected_code: { ...STATUS, default: 403, impact: "other", description: "The status of a refusal." },
      rejected_msg: {
        type: "string",
        minLength: 1,
        impact: "other",
        description: "The `error_msg` of a refusal.",
      },
    },
  },

  compile: ({ block_rules: rules, case_insensitive: ignoresCase, rejected_code, rejected_msg }, build) => ({
    patterns: rules.map((rule, index) => build.at("block_rules", index).regex(rule, ignoresCase ? "i" : "")),
    status: rejected_code,
    message: rejected_msg,
  }),

  create: ({ patterns, status, message }) => ({
    rewrite(exchange) {
      const isBlocked = readingsOf(exchange).some((text) => patterns.some((pattern) => pattern.test(text)));
      if (!isBlocked) return;
      if (message === undefined) return respond(status, null, {});
      return respond(status, JSON.stringify({ error_msg: message }), { "content-type": "application/json" });
    },
  }),
});

/** The target as it was sent, as the upstream gets it, and as the upstream understands it. */
function readingsOf({ request: { url }, scheme, rawPath, path, rawQuery }: Exchange): string[] {
  const sent = url.slice(url.indexOf("/", `${scheme}://`.length));
  const query = rawQuery && `?${rawQuery}`;
  return [...new Set([sent, rawPath + query, path + decodeQuery(query)])];
}
