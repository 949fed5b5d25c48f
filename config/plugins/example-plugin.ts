import { definePlugin } from "gatehouse";

export default definePlugin({
  name: "example-plugin",
  priority: 0,
  schema: {
    type: "object",
    required: ["header"],
    properties: {
      header: { type: "string", description: "A header that every request must have." },
      status: {
        type: "integer",
        minimum: 400,
        maximum: 499,
        default: 400,
        description: "A refusal's status.",
      },
    },
  },

  create: ({ header, status }) => ({
    access(exchange) {
      if (!exchange.headers.has(header))
        return Response.json({ message: `${header} is missing` }, { status });
    },
  }),

  controlEndpoints: [
    { path: "/v1/plugin/example-plugin/hello", methods: ["GET"], handle: () => new Response("world\n") },
  ],
});
