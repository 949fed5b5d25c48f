import { GatewayError } from "../../http/gateway-error.ts";
import { UNCACHED } from "../../http/own-calls.ts";
import type { UpstreamNode } from "../../model/exchange.ts";
import type { Upstream } from "../../model/gateway.ts";
import type { RequestExchange } from "../exchange.ts";
import { isBodiless } from "../request/body.ts";
import type { Attempt } from "./attempt.ts";
import { destinationOf } from "./destination.ts";
import { bypassesCache } from "./fetch.ts";
import { forward } from "./forward.ts";

export function sealHeaders(exchange: RequestExchange): void {
  const { headers, clientAddress, model } = exchange;
  const earlierHops = exchange.caller ? null : headers.get("x-forwarded-for");
  headers.set("x-forwarded-for", earlierHops ? `${earlierHops}, ${clientAddress}` : clientAddress);
  headers.set("x-real-ip", clientAddress);
  // Kept until now for plugins, which may have a reason to believe it.
  const claimed = exchange.sentHeader("true-client-ip");
  if (claimed !== null && claimed === headers.get("true-client-ip")) headers.delete("true-client-ip");
  if (exchange.route?.standardHeaders) headers.set("x-request-id", exchange.requestId);
  // `fetch` turns whatever asks for a WebSocket into a GET with no body, which may be another route's request.
  if (exchange.sentHeader("upgrade") !== null && !isHandshake(exchange)) headers.delete("upgrade");
  if (model.platform.target === "serve" && exchange.sentHeader("cf-connecting-ip") !== null)
    headers.set("cf-connecting-ip", clientAddress);
}

function isHandshake({ method, upstreamMethod, body }: RequestExchange): boolean {
  return method === "GET" && upstreamMethod === "GET" && body.isEmpty;
}

/** The gateway's own proxy step. */
export function proxy(exchange: RequestExchange): Promise<Response> {
  const call = (): Promise<Response> =>
    forward(exchange, (node, attempt, upstream) => send(exchange, node, attempt, upstream));
  return inheritsBody(exchange) && !exchange.body.hasLength ? refuseAnyBytes(exchange).then(call) : call();
}

/** `fetch` takes no body with GET or HEAD, except one that comes with the client's own request. */
function inheritsBody({ method, upstreamMethod, body }: RequestExchange): boolean {
  return !body.isEmpty && isBodiless(upstreamMethod) && upstreamMethod === method;
}

/** The runtime sends such a body only if its length is known, and otherwise drops it without a word. */
async function refuseAnyBytes({ body, method }: RequestExchange): Promise<void> {
  if (await body.hasBytes())
    throw new GatewayError(411, `A ${method} with a body needs a Content-Length`, {
      code: "length_required",
    });
}

function send(
  exchange: RequestExchange,
  node: UpstreamNode,
  attempt: Attempt,
  upstream: Upstream,
): Promise<Response> {
  if (node.scheme.startsWith("grpc"))
    throw new GatewayError(502, "Native gRPC cannot be proxied", { code: "no_upstream" });
  const { baseUrl, binding } = destinationOf(exchange, upstream, node);
  const url = baseUrl + exchange.upstreamTarget;
  const { upstreamMethod: method, body } = exchange;
  const outgoing = isBodiless(method) ? undefined : body.outgoing(() => attempt.progress());
  const inherits = inheritsBody(exchange);
  const init: RequestInit = {
    method: inherits ? undefined : method,
    headers: exchange.headers,
    body: outgoing?.body,
    signal: outgoing?.signal,
    redirect: "manual",
    cf: !binding && bypassesCache(exchange) ? UNCACHED : undefined,
    encodeResponseBody: exchange.completion?.isRaw ? "manual" : undefined,
  };
  const input = inherits ? new Request(url, body.inheritable()) : url;
  return binding ? binding.fetch(input, init) : fetch(input, init);
}
