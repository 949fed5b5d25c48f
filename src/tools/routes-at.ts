import { decodedSegments, hostOf, parseTarget } from "../http/target.ts";
import type { GatewayModel } from "../model/gateway.ts";
import { candidates } from "../routing/candidates.ts";

/** The positions of the routes that may take a request. Conditions are not tried, so there may be several. */
export function routesAt(model: GatewayModel, method: string, url: string): number[] {
  const { authority, path, rawPath } = parseTarget(url);
  const segments = path.slice(1).split("/");
  const lookup = { method, host: hostOf(authority), segments, templateSegments: decodedSegments(rawPath) };
  const routes = candidates(model, lookup).map((entry) => entry.route);
  const last = routes.findIndex((index) => model.routes[index]?.predicate === undefined);
  return last < 0 ? routes : routes.slice(0, last + 1);
}
