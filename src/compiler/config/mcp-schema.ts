import { MCP_OPTIONS } from "../../worker/mcp/plugin.ts";
import { TEXT } from "./schema-parts.ts";

export const MCP = {
  type: "object",
  description: "Serves a mount's operations as the tools of an MCP server.",
  properties: {
    path: {
      type: "string",
      pattern: "^(?:/[\\w~-][\\w.~-]*)+$",
      expected: "a plain path, such as /mcp",
      description: "Where the server is. The default is /mcp.",
    },
    tools: {
      type: ["string", "array"],
      pattern: "^(?:read|all)$",
      minItems: 1,
      items: TEXT,
      expected: "`read`, `all`, or a list of operations",
      description: "`read` (the GET operations, and the default), `all`, or a list of operation ids.",
    },
    ...MCP_OPTIONS,
  },
} as const;

export const TOOL = {
  type: "object",
  description: "How the operation appears as an MCP tool.",
  properties: {
    name: {
      type: "string",
      pattern: "^[\\w.-]{1,128}$",
      expected: "up to 128 letters, digits, `_`, `-` or `.`",
      description: "In place of the one that is made from its `operationId`.",
    },
    description: { ...TEXT, description: "In place of its summary and description." },
  },
} as const;
