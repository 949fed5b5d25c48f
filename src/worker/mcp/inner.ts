// The requests that the gateway makes of one that came to an MCP server.
import type { McpServer, Tool } from "../../model/mcp.ts";
import { RequestExchange, type RequestHead } from "../exchange.ts";
import type { Pipeline } from "../pipeline.ts";
import type { Content, RequestParts } from "./arguments.ts";
import { InnerHeaders } from "./inner-headers.ts";

/** A request with the client and the connection of the one that it came in. */
class InnerExchange extends RequestExchange {
  override readonly outer: RequestExchange;
  /** The headers in which the client's token must not reach the upstream. */
  tokenHeaders: readonly string[] | undefined;
  readonly #head: RequestHead & { readonly headers: InnerHeaders };
  #request: Request | undefined;

  constructor(
    pipeline: Pipeline,
    outer: RequestExchange,
    method: string,
    target: string,
    headers: InnerHeaders,
  ) {
    const { url } = outer.carrier;
    const head = { url: url.slice(0, url.indexOf("/", url.indexOf("://") + 3)) + target, method, headers };
    super(pipeline, outer.carrier, outer.context, head);
    this.outer = outer;
    this.#head = head;
  }

  /** It is made on first use, because it costs more than the rest of the exchange. */
  override get request(): Request {
    if (!this.#request) {
      const { url, method, headers } = this.#head;
      const { signal, cf } = this.carrier;
      this.#request = new Request(url, {
        method,
        headers: headers.copy(),
        signal,
        cf: cf as RequestInit["cf"],
      });
    }
    return this.#request;
  }

  /** The client's token is for this server alone. What the config has put in its place stays. */
  override seal(): void {
    super.seal();
    if (!this.tokenHeaders) return;
    const [, token] = /^bearer +(\S+)/i.exec(this.sentHeader("authorization") ?? "") ?? [];
    if (token === undefined) return;
    for (const name of ["authorization", ...this.tokenHeaders]) {
      if (this.headers.get(name)?.replace(/^bearer +/i, "") === token) this.setTrustedHeader(name, null);
    }
  }
}

/** The operation's own request, from the same client and with its credentials. */
export function callOf(
  pipeline: Pipeline,
  outer: RequestExchange,
  server: McpServer,
  tool: Tool,
  { path, query, headers: given, cookies }: RequestParts,
  content: Content | undefined,
): RequestExchange {
  const headers = new InnerHeaders(outer.carrier.headers);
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
  const inner = new InnerExchange(pipeline, outer, tool.method, target, headers);
  inner.headers.set("accept-encoding", "identity");
  if (content) inner.body.hold(content.bytes);
  if (server.providers.length > 0) inner.tokenHeaders = server.tokenHeaders;
  inner.annotate("tool", tool.name);
  return inner;
}

/** A request on which to try a tool's guards. It keeps the server's path, for want of any arguments. */
export function trialOf(pipeline: Pipeline, outer: RequestExchange, tool: Tool): RequestExchange {
  const target = outer.rawQuery === "" ? outer.rawPath : `${outer.rawPath}?${outer.rawQuery}`;
  const trial = new InnerExchange(
    pipeline,
    outer,
    tool.method,
    target,
    new InnerHeaders(outer.carrier.headers),
  );
  trial.enter({ route: tool.route, pattern: outer.path });
  trial.clientAddress = outer.clientAddress;
  trial.consumer = outer.consumer;
  for (const [key, value] of outer.state) trial.state.set(key, value);
  return trial;
}
