import { decodedSegments, hostOf, parseTarget } from "../../http/target.ts";
import type { GatewayModel, Route } from "../../model/gateway.ts";
import { candidates } from "../../routing/candidates.ts";

/** The routes that may take a request. Conditions are not tried, so one that has some is followed by the next. */
export function routesAt(model: GatewayModel, method: string, url: string): Route[] {
  const { authority, path, rawPath } = parseTarget(url);
  const segments = path.slice(1).split("/");
  const lookup = { method, host: hostOf(authority), segments, templateSegments: decodedSegments(rawPath) };
  const routes = candidates(model, lookup).map((entry) => model.routes[entry.route] as Route);
  const last = routes.findIndex((route) => route.predicate === undefined);
  return last < 0 ? routes : routes.slice(0, last + 1);
}
