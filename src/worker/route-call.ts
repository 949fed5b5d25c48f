// A request from the gateway to one of its own routes. A deployed Worker cannot fetch its own host.
import { GatewayError } from "../http/gateway-error.ts";
import { INTERNAL_HOST } from "../model/routing.ts";
import { RequestExchange } from "./exchange.ts";
import type { Pipeline } from "./pipeline.ts";

/** Paths that are made at run time could differ for ever, and so never repeat. */
const MAX_DEPTH = 8;

/** A call on another request's behalf, with that request's client and id. */
export class RouteCall extends RequestExchange {
  override readonly caller: RequestExchange;

  constructor(pipeline: Pipeline, caller: RequestExchange, target: string, init?: RequestInit) {
    super(pipeline, routeRequest(caller, target, init), caller.context);
    this.caller = caller;
    this.isPrivate = true;
    this.knownAddress = caller.clientAddress;
    this.knownId = caller.requestId;
    this.headers.set("x-forwarded-host", caller.headers.get("x-forwarded-host") ?? caller.host);
    this.headers.set("x-forwarded-port", caller.port);
    // These headers are the gateway's own, so none of them is dropped.
    for (const [name, value] of this.request.headers) this.headers.set(name, value);
  }
}

/** The request for a call. One that would go round in a loop ends the caller's request. */
function routeRequest(caller: RequestExchange, target: string, init?: RequestInit): Request {
  if (!target.startsWith("/")) throw new TypeError("a route is called by a path that starts with /");
  const request = new Request(`${caller.scheme}://${INTERNAL_HOST}${target}`, init);
  let depth = 0;
  for (let open = caller; open.caller; open = open.caller) {
    const isRepeat = open.request.url === request.url && open.method === request.method;
    if (isRepeat || ++depth >= MAX_DEPTH) throw new GatewayError(508, "Routes call each other in a loop");
  }
  return request;
}
