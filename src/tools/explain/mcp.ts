import { parseTarget } from "../../http/target.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import { serverAt, toolsByRoute } from "../inspect/mcp.ts";
import type { SampleRequest } from "../sandbox/messages.ts";
import type { Run } from "../sandbox/sandbox.ts";

interface Reply {
  readonly error?: { readonly message: string };
  readonly result?: {
    readonly tools?: readonly { readonly name: string }[];
    readonly isError?: boolean;
    readonly content?: readonly { readonly text?: string }[];
  };
}

/** What a request has to do with an MCP server. A reply's status does not say how it went. */
export function mcpNotes(model: GatewayModel, request: SampleRequest, { trace, answer }: Run): string[] {
  const route = trace.routing?.route;
  const tool = toolsByRoute(model).get(route ?? -1);
  if (tool && tool.path !== parseTarget(request.url).path)
    return [`Agents can call this operation as the MCP tool ${tool.name} at ${tool.path}.`];
  if (!tool && !serverAt(model, route)) return [];

  const { error, result } = replyIn(answer.body.toString());
  return [
    tool && `This calls the MCP tool ${tool.name}. The steps are those of its operation's own request.`,
    error?.message && `The JSON-RPC error is: ${error.message}`,
    result?.tools &&
      `The caller sees these tools: ${result.tools.map(({ name }) => name).join(", ") || "none"}.`,
    result?.isError && `The tool's result is an error: ${result.content?.[0]?.text?.split("\n", 1)[0]}`,
  ].filter((note) => typeof note === "string");
}

function replyIn(body: string): Reply {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}
