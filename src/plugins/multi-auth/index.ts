import { definePlugin, type Exchange, GatewayError, type Handlers } from "../../sdk/index.ts";

export default definePlugin({
  name: "multi-auth",
  priority: 2600,
  kind: "authentication",
  schema: {
    type: "object",
    description: "Admits a caller whom any one of several authentication plugins admits.",
    required: ["auth_plugins"],
    properties: {
      auth_plugins: {
        type: "array",
        items: { type: "object" },
        description: "Two or more authentication plugins with their options, in the order to try them.",
      },
    },
  },

  compile({ auth_plugins: entries }, build) {
    const plugins = entries.flatMap((entry, index) =>
      Object.keys(entry).map((name) => build.at("auth_plugins", index, name).plugin(name, "authentication")),
    );
    if (plugins.length < 2) build.at("auth_plugins").error("needs two or more plugins");
    return { plugins: plugins.filter((plugin) => plugin !== undefined) };
  },

  create({ plugins }, gateway) {
    const alternatives = plugins.map((plugin) => gateway.create(plugin));
    return {
      async rewrite(exchange) {
        const headers: [string, string][] = [];
        for (const handlers of alternatives) {
          const refusal = await refusalOf(handlers, exchange);
          if (refusal === undefined) return;
          const challenge = refusal instanceof Response && refusal.headers.get("www-authenticate");
          if (challenge) headers.push(["www-authenticate", challenge]);
        }
        return Response.json({ message: "Authorization Failed" }, { status: 401, headers });
      },
    };
  },
});

/** Undefined only if the plugin admits the caller. A custom plugin may decide in either phase, or in neither. */
async function refusalOf(handlers: Handlers, exchange: Exchange): Promise<unknown> {
  if (!handlers.rewrite && !handlers.access) return false;
  try {
    const refusal = await handlers.rewrite?.(exchange);
    return refusal === undefined ? await handlers.access?.(exchange) : refusal;
  } catch (error) {
    if (error instanceof GatewayError) return error;
    throw error;
  }
}
