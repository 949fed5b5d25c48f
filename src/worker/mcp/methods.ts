// The answers that a server gives by itself.
import { answer } from "../../http/answers.ts";
import type { McpServer, Tool } from "../../model/mcp.ts";
import { CODES, failure, type RpcRequest, success, VERSIONS, WITH_HANDSHAKE } from "./message.ts";

const CAPABILITIES = { tools: {} };
/** A deploy or a change of plan then shows within a minute. Each caller may have its own list. */
const CACHING = { ttlMs: 60_000, cacheScope: "private" };

/** `tools` are those that the caller may call. */
export function answerTo(request: RpcRequest, server: McpServer, tools: readonly Tool[]): Response {
  const { id, method, params, isStateless } = request;
  const reply = (members: string): Response => answer(success(request, members));
  if (method === "tools/list") {
    if (params.hasCursor) return failure(id, 200, CODES.params, "There is one page, so no cursor is valid");
    const list = `"tools":[${tools.map((tool) => listingOf(tool, server))}]`;
    return reply(isStateless ? `${membersOf(CACHING)},${list}` : list);
  }
  if (isStateless && method === "server/discover") {
    const _meta = { "io.modelcontextprotocol/serverInfo": server.info };
    return reply(membersOf({ supportedVersions: VERSIONS, capabilities: CAPABILITIES, ...CACHING, _meta }));
  }
  if (!isStateless && method === "initialize") {
    const protocolVersion = params.protocolVersion ?? WITH_HANDSHAKE[0];
    return reply(membersOf({ protocolVersion, capabilities: CAPABILITIES, serverInfo: server.info }));
  }
  if (!isStateless && method === "ping") return reply("");
  return failure(id, isStateless ? 404 : 200, CODES.method, "Method not found");
}

function listingOf({ listing, definitions }: Tool, server: McpServer): string {
  if (definitions.length === 0) return `${listing}}}`;
  return `${listing},"$defs":{${definitions.map((index) => server.definitions[index])}}}}`;
}

function membersOf(object: object): string {
  return JSON.stringify(object).slice(1, -1);
}
