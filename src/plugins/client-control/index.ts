import { definePlugin } from "../../sdk/index.ts";

export default definePlugin({
  name: "client-control",
  priority: 22000,
  kind: "limit",
  schema: {
    type: "object",
    description: "Limits the size of a request's body.",
    properties: {
      max_body_size: {
        type: "integer",
        minimum: 0,
        default: 0,
        impact: "breaking",
        description: "The most bytes that a body may have, as sent. 0 sets no limit.",
      },
    },
  },

  create: ({ max_body_size: limit }) =>
    limit === 0 ? {} : { rewrite: (exchange) => exchange.limitBody(limit) },
});
