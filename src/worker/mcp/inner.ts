// The requests that the gateway makes of one that came to an MCP server.
import type { McpServer, Tool } from "../../model/mcp.ts";
import { RequestExchange } from "../exchange.ts";
import type { Pipeline } from "../pipeline.ts";
import type { Content, RequestParts } from "./arguments.ts";

/** They are about the message, and not about the request that it stands for. */
const OF_THE_MESSAGE =
  /^(?:content-|mcp-|if-|accept$|accept-encoding$|transfer-encoding$|expect$|range$|upgrade$|digest$|last-event-id$)/;

/** The operation's own request, from the same client and with its credentials. */
export function callOf(
  pipeline: Pipeline,
  outer: RequestExchange,
  server: McpServer,
  tool: Tool,
  { path, query, headers: given, cookies }: RequestParts,
  content: Content | undefined,
): RequestExchange {
  const headers = headersOf(outer);
  headers.set("accept", tool.accept);
  for (const [name, value] of given) headers.set(name.toLowerCase(), value);
  if (cookies.length > 0)
    headers.set("cookie", [outer.sentHeader("cookie") ?? [], cookies].flat().join("; "));
  if (content) {
    headers.set("content-type", content.type);
    headers.set("content-length", String(content.bytes.length));
  }
  // A key may be in the query.
  const search = (outer.rawQuery === "" ? query : [...query, outer.rawQuery]).join("&");
  const target = search === "" ? path : `${path}?${search}`;
  const inner = innerOf(pipeline, outer, tool.method, target, headers);
  inner.headers.set("accept-encoding", "identity");
  if (content) inner.body.hold(content.bytes);
  if (server.providers.length > 0)
    inner.envelope = { outer, beforeUpstream: () => withholdToken(inner, server) };
  inner.annotate("tool", tool.name);
  return inner;
}

/** A request on which to try a tool's guards. It keeps the server's path, for want of any arguments. */
export function trialOf(pipeline: Pipeline, outer: RequestExchange, tool: Tool): RequestExchange {
  const target = outer.rawQuery === "" ? outer.rawPath : `${outer.rawPath}?${outer.rawQuery}`;
  const trial = innerOf(pipeline, outer, tool.method, target, headersOf(outer));
  trial.enter({ route: tool.route, pattern: outer.path });
  trial.consumer = outer.consumer;
  for (const [key, value] of outer.state) trial.state.set(key, value);
  return trial;
}

/** A map, since each change of a `Headers` is a call into the runtime. */
function headersOf({ request }: RequestExchange): Map<string, string> {
  const headers = new Map<string, string>();
  request.headers.forEach((value, name) => {
    if (!OF_THE_MESSAGE.test(name)) headers.set(name, value);
  });
  return headers;
}

function innerOf(
  pipeline: Pipeline,
  outer: RequestExchange,
  method: string,
  target: string,
  headers: ReadonlyMap<string, string>,
): RequestExchange {
  const { url } = outer.carrier;
  const origin = url.slice(0, url.indexOf("/", url.indexOf("://") + 3));
  const unwrapped = { url: origin + target, method, headers: new Headers([...headers]) };
  const inner = new RequestExchange(pipeline, outer.carrier, outer.context, unwrapped);
  inner.clientAddress = outer.clientAddress;
  inner.envelope = { outer };
  return inner;
}

/** The token is for this server alone. What the config has put in its place stays. */
function withholdToken(inner: RequestExchange, { tokenHeaders }: McpServer): void {
  const [, token] = /^bearer +(\S+)/i.exec(inner.sentHeader("authorization") ?? "") ?? [];
  if (token === undefined) return;
  for (const name of ["authorization", ...tokenHeaders]) {
    if (inner.headers.get(name)?.replace(/^bearer +/i, "") === token) inner.setTrustedHeader(name, null);
  }
}
