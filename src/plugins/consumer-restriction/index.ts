import { METHODS } from "../../sdk/http.ts";
import { definePlugin, respond } from "../../sdk/index.ts";
import { STATUS } from "../shared/options.ts";

const NAMES = { type: "array", items: { type: "string" }, minItems: 1 } as const;

export default definePlugin({
  name: "consumer-restriction",
  priority: 2400,
  kind: "guard",
  isGuard: ({ type, whitelist }) => whitelist !== undefined && type.startsWith("consumer_"),
  schema: {
    type: "object",
    description: "Admits or refuses a request by its consumer, group, route or service.",
    properties: {
      type: {
        type: "string",
        enum: ["consumer_name", "consumer_group_id", "route_id", "service_id"],
        default: "consumer_name",
        description: "What the lists hold.",
      },
      blacklist: { ...NAMES, impact: "tightens", description: "Who is refused." },
      whitelist: { ...NAMES, impact: "allows", description: "Who alone is admitted, with any method." },
      allowed_by_methods: {
        type: "array",
        items: {
          type: "object",
          required: ["user", "methods"],
          properties: {
            user: { type: "string", description: "A value of `type`." },
            methods: {
              type: "array",
              items: { type: "string", enum: METHODS },
              minItems: 1,
              description: "The only methods that it may use.",
            },
          },
        },
        description: "Holds those whom it names to some methods. Anyone else passes.",
      },
      rejected_code: {
        ...STATUS,
        default: 403,
        impact: "other",
        description: "The status of a refusal.",
      },
      rejected_msg: { type: "string", impact: "other", description: "The `message` of a refusal." },
    },
  },

  check({ blacklist, whitelist, allowed_by_methods: byMethods }, build) {
    if (byMethods) build.declare("decidesByMethod");
    if (!blacklist && !whitelist && !byMethods)
      build.error("needs `blacklist`, `whitelist` or `allowed_by_methods`");
  },

  create({ type, blacklist, whitelist, allowed_by_methods: byMethods = [], rejected_code, rejected_msg }) {
    const refused = new Set(blacklist);
    const admitted = whitelist && new Set(whitelist);
    // Reversed, so that the first entry for a user is the one that stays.
    const methods = new Map<string, readonly string[]>(
      byMethods.toReversed().map((entry) => [entry.user, entry.methods]),
    );
    const rejection = JSON.stringify({ message: rejected_msg ?? `The ${type} is forbidden.` });

    function admits(value: string, method: string): boolean {
      if (refused.has(value)) return false;
      return admitted ? admitted.has(value) : (methods.get(value)?.includes(method) ?? true);
    }

    return {
      access(exchange) {
        const value = exchange.variable({ kind: type });
        if (typeof value !== "string") {
          const message = `The request is rejected, please check the ${type} for this request`;
          return Response.json({ message }, { status: 401 });
        }
        if (!admits(value, exchange.request.method))
          return respond(rejected_code, rejection, { "content-type": "application/json" });
      },
    };
  },
});
