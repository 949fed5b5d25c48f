import { escapeHeaderValue, HEADER_NAME } from "../../sdk/http.ts";
import { definePlugin } from "../../sdk/index.ts";

export default definePlugin({
  name: "attach-consumer-label",
  priority: 2399,
  schema: {
    type: "object",
    description: "Sends the consumer's labels upstream as headers.",
    required: ["headers"],
    properties: {
      headers: {
        type: "object",
        minProperties: 1,
        propertyNames: HEADER_NAME,
        additionalProperties: { type: "string", pattern: "^\\$.+", expected: "`$` and the name of a label" },
        description: "Header names, each with `$` and a label: {X-Team: $team}.",
      },
    },
  },

  create({ headers }) {
    const labelled = Object.entries(headers).map(([header, text]) => ({
      header,
      label: text.replace(/^\$/, ""),
    }));
    return {
      trustedHeaders: Object.keys(headers),
      beforeProxy(exchange) {
        const labels = exchange.consumer?.labels ?? {};
        for (const { header, label } of labelled) {
          const value = Object.hasOwn(labels, label) ? labels[label] : undefined;
          exchange.setTrustedHeader(header, value ? escapeHeaderValue(value) : null);
        }
      },
    };
  },
});
