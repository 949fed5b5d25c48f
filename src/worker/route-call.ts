// A request from the gateway to one of its own routes. A deployed Worker cannot fetch its own host.
import { GatewayError } from "../http/gateway-error.ts";
import { INTERNAL_HOST } from "../model/routing.ts";
import type { RequestExchange } from "./exchange.ts";

/** Paths that are made at run time could differ for ever, and so never repeat. */
const MAX_DEPTH = 8;

/** The request for a call. One that would go round in a loop ends the caller's request. */
export function routeRequest(caller: RequestExchange, target: string, init?: RequestInit): Request {
  if (!target.startsWith("/")) throw new TypeError("a route is called by a path that starts with /");
  const request = new Request(`${caller.scheme}://${INTERNAL_HOST}${target}`, init);
  let depth = 0;
  for (let open = caller; open.caller; open = open.caller) {
    const isRepeat = open.request.url === request.url && open.method === request.method;
    if (isRepeat || ++depth >= MAX_DEPTH) throw new GatewayError(508, "Routes call each other in a loop");
  }
  return request;
}
