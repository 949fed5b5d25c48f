import type { Compilation } from "../compilation.ts";
import { Directory, identityOf } from "../config/identity.ts";
import type { RouteConfig } from "../config/schema.ts";
import type { PluginSet, Plugins } from "../plugins/plugins.ts";
import type { Located } from "../source/located.ts";
import type { UpstreamChoice, Upstreams } from "../upstreams.ts";
import { type Enclosure, parseHosts } from "./matching.ts";

export interface Service extends Enclosure {
  readonly at: Located;
  readonly id: string | undefined;
  readonly name: string | undefined;
  readonly stripsPrefix: boolean;
  readonly plugins: PluginSet;
  readonly upstream: UpstreamChoice | undefined;
}

export interface ListedRoute {
  readonly at: Located<RouteConfig>;
  readonly service: Service | undefined;
}

/** Every route of the config with its service, whether it names one or is written inside one. */
export function listRoutes(
  { config, report }: Compilation,
  plugins: Plugins,
  upstreams: Upstreams,
): ListedRoute[] {
  const services = new Directory<Service>("service", report);
  const nested: ListedRoute[] = [];
  for (const at of config.at("services").items()) {
    const id = identityOf(at);
    const service: Service = {
      at,
      id,
      name: at.value.name,
      hosts: parseHosts(at, report),
      prefix: at.value.path_prefix?.replace(/(?<!\/)\/+$/, "") ?? "",
      stripsPrefix: at.value.strip_path_prefix ?? true,
      plugins: plugins.addAll(at.at("plugins"), `service:${id}`),
      upstream: upstreams.of(at),
    };
    services.add(id, at, service);
    const names = new Directory<null>("route", report);
    for (const route of at.at("routes").items()) {
      if (route.value.name !== undefined && route.value.id === undefined)
        names.add(route.value.name, route, null);
      if (route.has("service_id"))
        report.error(route.at("service_id").name, "this route is already inside a service");
      nested.push({ at: route, service });
    }
  }
  const topLevel = config
    .at("routes")
    .items()
    .map((at) => ({ at, service: services.find(at.at("service_id")) }));
  const keys = Object.keys(config.value);
  return keys.indexOf("services") < keys.indexOf("routes")
    ? [...nested, ...topLevel]
    : [...topLevel, ...nested];
}
