import { queryValues } from "../../sdk/http.ts";
import { definePlugin, GatewayError } from "../../sdk/index.ts";
import { createHandlers } from "./handlers.ts";
import { compile, SCHEMA } from "./options.ts";

export default definePlugin({
  name: "quota",
  priority: 1100,
  kind: "limit",
  schema: SCHEMA,
  compile,
  create: createHandlers,

  endpoints: [
    {
      path: "/quota/usage",
      methods: ["GET"],
      async handle({ consumer, query }, { accounts }) {
        if (!consumer || !accounts) throw new GatewayError(401, "Usage is shown only to a known caller");
        const usage = await accounts.usageOf(consumer, queryValues(query, "period")[0]);
        return Response.json(usage, { headers: { "cache-control": "no-store" } });
      },
    },
  ],
});
