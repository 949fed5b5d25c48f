// The pipeline of a gateway with MCP servers. A tool call is unwrapped before any plugin runs, so that what
// goes through is the operation's own request, once. Any other message goes through as it is, on the server's route.
import { answer } from "../../http/answers.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import { problem } from "../../http/problem.ts";
import type { WorkerContext } from "../../model/exchange.ts";
import type { McpModel, McpServer, Tool } from "../../model/mcp.ts";
import { candidates } from "../../routing/candidates.ts";
import { RequestExchange } from "../exchange.ts";
import { Pipeline } from "../pipeline.ts";
import type { PluginRunner } from "../plugins/runner.ts";
import { settleOverlap } from "../routing/overlaps.ts";
import { lookupOf, route } from "../routing/router.ts";
import { BadArguments, contentOf, OTHER_OPERATION, partsOf } from "./arguments.ts";
import { callOf } from "./inner.ts";
import { CODES, failure, isFields, type RpcRequest, readMessage, success } from "./message.ts";
import { answerTo } from "./methods.ts";
import { isChallenge, issuersOf, metadataOf, scopesOf, WELL_KNOWN, withDirections } from "./oauth.ts";
import { VISIT, type Visit } from "./plugin.ts";
import { membersOf, resultOf, text } from "./result.ts";
import { Screening } from "./screening.ts";

/** A tool call that can be made. */
interface Call {
  readonly request: RpcRequest;
  readonly tool: Tool;
  readonly inner: RequestExchange;
}

/** The headers of an operation's response that hold for the reply too. */
const PASSED_ON = /^(?:access-control-|x-ratelimit-|ratelimit|x-quota-|vary$)/;
const LOOPBACK = /^(?:https?:\/\/)?(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?$/;

export class McpPipeline extends Pipeline {
  readonly #mcp = this.model.mcp as McpModel;
  readonly #paths = new Set(this.#mcp.servers.map(({ path }) => path));
  readonly #screening = new Screening(this, this.#mcp.screens);
  readonly #tools = new Map<McpServer, Map<unknown, Tool>>();
  readonly #issuers = new Map<McpServer, string[]>();

  override handle(request: Request, context: WorkerContext): Promise<Response> {
    const exchange = new RequestExchange(this, request, context);
    const { path, fault } = exchange.target;
    if (this.#paths.has(path) && !fault) return this.#serve(exchange);
    const described = path.startsWith(WELL_KNOWN) ? this.#describedAt(exchange) : undefined;
    return described ? this.#describe(described, exchange) : this.run(exchange);
  }

  async #serve(outer: RequestExchange): Promise<Response> {
    // `run` routes again, and reports what goes wrong here.
    const server = (await this.#route(outer)) ? this.#serverAt(outer.entry?.route) : undefined;
    if (!server) return this.run(outer);
    const refusal = refusalOf(outer, server);
    const message = refusal ?? (await readMessage(outer).catch(asFailure));
    if (!(message instanceof Response)) outer.annotate("mcp_method", message.method.slice(0, 64));
    const isCall = !(message instanceof Response) && message.method === "tools/call";
    const opened = isCall ? await this.#open(message, server, outer) : message;
    if ("inner" in opened) return this.#call(opened, server, outer);

    let tools: readonly Tool[] = [];
    const visit: Visit = {
      screen: async () => {
        if (refusal) return refusal;
        const isList = !(opened instanceof Response) && opened.method === "tools/list";
        const found = await this.#screening.screen(server, outer, isList);
        if (found instanceof Response) return found;
        tools = found;
      },
      answer: () => (opened instanceof Response ? opened : answerTo(opened, server, tools)),
    };
    outer.state.set(VISIT, visit);
    const response = await this.run(outer);
    return isChallenge(response, outer)
      ? withDirections(response, server, scopesOf(server), outer)
      : response;
  }

  /** The call, or the reply that says why there is none. */
  async #open(request: RpcRequest, server: McpServer, outer: RequestExchange): Promise<Call | Response> {
    const { name, arguments: written } = request.params;
    const given = written ?? {};
    const tool = this.#toolNamed(name, server);
    if (!tool) {
      const message =
        typeof name === "string" ? `Unknown tool: ${name.slice(0, 128)}` : "`name` must be a string";
      return failure(request.id, 200, CODES.params, message);
    }
    if (!isFields(given)) return failure(request.id, 200, CODES.params, "`arguments` must be an object");
    try {
      const parts = partsOf(tool, given);
      const content = tool.body && given.body != null ? await contentOf(tool.body, given.body) : undefined;
      const inner = callOf(this, outer, server, tool, parts, content);
      const isOwn = (await this.#route(inner)) && inner.entry?.route === tool.route && !inner.entry.spelling;
      if (!isOwn) throw new BadArguments(OTHER_OPERATION);
      if (content) outer.reserveMemory(content.bytes.length);
      return { request: { ...request, params: {} }, tool, inner };
    } catch (error) {
      if (!(error instanceof BadArguments || error instanceof GatewayError)) throw error;
      outer.annotate("tool", tool.name);
      return answer(success(request, membersOf([text(error.message)], true)));
    }
  }

  async #call({ request, tool, inner }: Call, server: McpServer, outer: RequestExchange): Promise<Response> {
    // The inner request is recorded in its place.
    outer.outcome.isRecorded = true;
    try {
      const response = await this.run(inner);
      if (isChallenge(response, inner)) {
        const challenge = withDirections(new Response(response.body, response), server, tool.scopes, inner);
        challenge.headers.set("x-request-id", inner.requestId);
        return challenge;
      }
      // One call into the runtime, in place of one for each header that is read.
      const received = new Map<string, string>();
      const headers: Record<string, string> = { "x-request-id": inner.requestId };
      response.headers.forEach((value, name) => {
        received.set(name, value);
        if (PASSED_ON.test(name)) headers[name] = value;
      });
      const reply = success(request, await resultOf(response, received, inner, server), headers);
      return outer.completion ? await outer.completion.watch(reply) : reply;
    } finally {
      void outer.body.finish();
    }
  }

  /** False for a request that the router refuses. */
  async #route(exchange: RequestExchange): Promise<boolean> {
    try {
      const routing = route(this.model, exchange);
      if (routing) await routing;
      if (exchange.route?.yieldsTo || exchange.route?.leftOut) settleOverlap(this.model, exchange);
      return exchange.target.fault === undefined;
    } catch {
      return false;
    }
  }

  #serverAt(route: number | undefined): McpServer | undefined {
    return this.#mcp.servers.find((server) => server.route === route);
  }

  #toolNamed(name: unknown, server: McpServer): Tool | undefined {
    const byName = this.#tools.get(server) ?? new Map(server.tools.map((tool) => [tool.name, tool]));
    this.#tools.set(server, byName);
    return byName.get(name);
  }

  /** The server whose metadata a request asks for. */
  #describedAt(exchange: RequestExchange): McpServer | undefined {
    const path = exchange.target.path.slice(WELL_KNOWN.length);
    if (!this.#paths.has(path) || !["GET", "OPTIONS"].includes(exchange.method)) return undefined;
    const segments = path.slice(1).split("/");
    const lookup = { ...lookupOf(exchange), method: "POST", segments, templateSegments: segments };
    return candidates(this.model, lookup)
      .map((entry) => this.#serverAt(entry.route))
      .find((server) => server?.providers.length);
  }

  /** Like a health check, it meets no plugin: a client reads it to learn how to pass them. */
  async #describe(server: McpServer, exchange: RequestExchange): Promise<Response> {
    if (exchange.method === "OPTIONS") {
      const headers = { "access-control-allow-origin": "*", "access-control-allow-headers": "*" };
      return new Response(null, { status: 204, headers });
    }
    try {
      const issuers =
        this.#issuers.get(server) ?? (await issuersOf(server, this.plugins as PluginRunner, exchange));
      if (issuers.length === 0) throw new Error("no plugin has named its issuer");
      this.#issuers.set(server, issuers);
      return metadataOf(server, issuers, exchange);
    } catch (error) {
      this.logger.fault("The identity provider of an MCP server could not be named", error);
      return problem(503, "The identity provider is unavailable");
    }
  }
}

/** What is refused whoever asks. */
function refusalOf(outer: RequestExchange, { origins }: McpServer): Response | undefined {
  const origin = outer.sentHeader("origin");
  // It is not compared with Host, since under DNS rebinding the two agree.
  const isLocal = origin !== null && LOOPBACK.test(origin) && LOOPBACK.test(outer.host);
  if (origin !== null && !isLocal && !origins.includes(origin))
    return problem(403, "This origin may not call the MCP server", [], { code: "origin_not_allowed" });
  if (outer.method === "POST") return undefined;
  const response = problem(405, "Method not allowed");
  response.headers.set("allow", "POST");
  return response;
}

function asFailure(error: unknown): Response {
  if (!(error instanceof GatewayError)) throw error;
  return failure("null", error.status, CODES.request, error.message);
}
