import { definePlugin } from "../../sdk/index.ts";

export default definePlugin({
  name: "prometheus",
  priority: 500,
  kind: "observer",
  schema: {
    type: "object",
    description: "Accepted for APISIX's configs. Every route is in /metrics without it.",
    properties: { prefer_name: { type: "boolean", default: false, description: "No effect." } },
  },
  metadataSchema: {
    type: "object",
    properties: { disabled_labels: { type: "object", description: "No effect." } },
  },

  check(_, build) {
    if (build.shared.has("told")) return;
    build.shared.set("told", true);
    build.warn(
      "is not needed: every route is in /metrics, under other names than APISIX's",
      "docs/plugins/prometheus.md shows which",
    );
  },

  create: () => ({}),
});
