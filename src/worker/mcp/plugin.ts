// Answers at an MCP server's path, as the last plugin of its route. A tool call never comes here, unless it
// cannot be made.
import { GatewayError } from "../../http/gateway-error.ts";
import type { Exchange } from "../../model/exchange.ts";
import { MCP_PLUGIN } from "../../model/mcp.ts";
import type { OptionsOf } from "../../model/options.ts";
import { type AnyPlugin, definePlugin } from "../../model/plugin.ts";

const BYTES = {
  type: "integer",
  minimum: 1,
  maximum: 16 * 1024 * 1024,
  impact: { less: "breaking" },
} as const;

export const MCP_OPTIONS = {
  origins: {
    type: "array",
    items: {
      type: "string",
      pattern: "^[a-z][a-z-]*://[a-z\\d.:\\[\\]-]+$",
      expected: "an origin in lower case, such as https://app.example.com",
    },
    impact: "loosens",
    description: "The web pages that may call the server.",
  },
  max_text_bytes: { ...BYTES, default: 64 * 1024, description: "Where a result of text is cut." },
  max_binary_bytes: { ...BYTES, default: 1024 * 1024, description: "The largest image or file in a result." },
} as const;

const SCHEMA = { type: "object", properties: MCP_OPTIONS } as const;

export type McpOptions = OptionsOf<typeof SCHEMA>;

/** One request to a server, which is no call of a tool. */
export interface Visit {
  /** Finds out who asks, and gives a refusal if there is one. */
  screen(): Promise<Response | undefined>;
  answer(): Response;
}

export const VISIT = Symbol("visit");

function visitOf({ state }: Exchange): Visit {
  const visit = state.get(VISIT) as Visit | undefined;
  if (!visit) throw new GatewayError(404, "Route not found", { code: "route_not_found" });
  return visit;
}

const mcp: AnyPlugin = definePlugin({
  name: MCP_PLUGIN,
  priority: -100_000,
  kind: "backend",
  schema: SCHEMA,
  create: () => ({
    rewrite: (exchange) => visitOf(exchange).screen(),
    access: (exchange) => visitOf(exchange).answer(),
  }),
});

export default mcp;
