import { definePlugin, GatewayError } from "../../sdk/index.ts";

export default definePlugin({
  name: "public-api",
  priority: 501,
  role: "proxy",
  schema: {
    type: "object",
    description: "Answers from another plugin's public endpoint.",
    properties: {
      uri: {
        type: "string",
        minLength: 1,
        impact: "security",
        description: "The endpoint's path, when the route's differs.",
      },
    },
  },

  check: ({ uri }, build) => build.exposesEndpoint(uri),

  create: ({ uri }, gateway) => ({
    proxy(exchange) {
      const response = gateway.callEndpoint(uri ?? exchange.path, exchange);
      if (!response) throw new GatewayError(404, "Endpoint not found");
      return response;
    },
  }),
});
