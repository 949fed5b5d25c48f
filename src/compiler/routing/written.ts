// Routes and services as the config has them, for plugins that pass them on to a policy.
import type { RouteInfo } from "../../model/exchange.ts";
import { isSecretReference } from "../../model/secret.ts";
import type { Located } from "../source/located.ts";
import type { RouteDraft } from "./routes.ts";

/** The keys that hold no secret and no address of an upstream. */
const SHOWN = new Set([
  ..."id name desc description labels status priority service_id plugin_config_id upstream_id".split(" "),
  ..."path method uri uris methods host hosts remote_addr remote_addrs path_prefix".split(" "),
]);

export function writtenOf({ at, route, service }: RouteDraft): RouteInfo["written"] {
  return { route: { ...shown(at), id: route.id }, service: service && shown(service) };
}

/** Plugins are there by name alone, since any option may be a secret. */
function shown(at: Located): Record<string, unknown> {
  const plain = at.entries().filter(([key, { value }]) => SHOWN.has(key) && !isSecretReference(value));
  const plugins = at
    .at("plugins")
    .entries()
    .map(([name]) => [name, {}]);
  return {
    ...Object.fromEntries(plain.map(([key, { value }]) => [key, value])),
    plugins: Object.fromEntries(plugins),
  };
}
