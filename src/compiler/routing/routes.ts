import type { Contract } from "../../model/contract.ts";
import type { Guard, Policy, Route } from "../../model/gateway.ts";
import type { Compilation } from "../compilation.ts";
import { Directory, identityOf } from "../config/identity.ts";
import { schemaContract } from "../contracts.ts";
import type { PluginSet, Plugins } from "../plugins/plugins.ts";
import { DEFAULT_POLICY, overridePolicy } from "../policies.ts";
import { Pool } from "../pool.ts";
import type { Located } from "../source/located.ts";
import type { UpstreamChoice, Upstreams } from "../upstreams.ts";
import { type Matching, parseMatching } from "./matching.ts";
import { ownersOf } from "./owners.ts";
import { type ListedRoute, listRoutes } from "./services.ts";

/** A compiled route, with what only the compiler needs to know of it. */
export interface RouteDraft {
  readonly route: Route;
  readonly matching: Matching;
  /** Its lasting identity. */
  readonly owner: string;
  readonly at: Located;
}

const TIMEOUT_SECONDS = { uri: 60, template: 30 };

export class Routes {
  readonly drafts: RouteDraft[] = [];
  readonly guards = new Pool<Guard>();
  readonly contracts = new Pool<Contract>();
  readonly policies = new Pool<Policy>();
  readonly #compilation: Compilation;
  readonly #plugins: Plugins;
  readonly #upstreams: Upstreams;
  readonly #pluginConfigs: Directory<PluginSet>;
  readonly #globalPolicy: Policy;

  constructor(compilation: Compilation, plugins: Plugins, upstreams: Upstreams) {
    const { config, report } = compilation;
    this.#compilation = compilation;
    this.#plugins = plugins;
    this.#upstreams = upstreams;
    this.#globalPolicy = overridePolicy(DEFAULT_POLICY, config.value.global);
    this.policies.share(this.#globalPolicy);
    this.#pluginConfigs = new Directory("plugin config", report);
    for (const item of config.at("plugin_configs").items()) {
      const id = identityOf(item);
      this.#pluginConfigs.add(id, item, plugins.addAll(item.at("plugins"), `plugin_config:${id}`));
    }

    const listed = listRoutes(compilation, plugins, upstreams);
    const owners = ownersOf(listed, report);
    for (const [index, route] of listed.entries()) this.#add(route, owners[index] as string);
  }

  #add({ at, service }: ListedRoute, owner: string): void {
    const { value } = at;
    const matching = parseMatching(at, service, this.#compilation.report);
    const upstream = this.#upstreams.of(at) ?? service?.upstream;
    const own = this.#plugins.addAll(at.at("plugins"), owner);
    const uses = this.#plugins
      .merge(own, this.#pluginConfigs.find(at.at("plugin_config_id")), service?.plugins)
      .filter((index) => !this.#plugins.uses[index]?.disabled);
    const contract =
      value.schema === undefined ? undefined : schemaContract(at.at("schema"), this.#compilation);
    this.#checkDestination(at, matching, upstream, uses);
    if (value.status === 0) return;

    const timeoutSeconds = value.timeout?.read ?? upstream?.timeoutSeconds ?? TIMEOUT_SECONDS[matching.kind];
    const route: Route = {
      id: identityOf(at) ?? "",
      name: value.name,
      serviceId: service?.id,
      serviceName: service?.name,
      methods: matching.methods,
      guard: matching.guard && this.guards.share(matching.guard),
      contract: contract && this.contracts.share(contract),
      upstream: upstream?.index,
      policy: this.policies.share(overridePolicy(this.#globalPolicy, value.config)),
      uses,
      timeoutMs: timeoutSeconds * 1000,
      stripPrefix: (service?.stripsPrefix && service.prefix) || undefined,
      standardHeaders: matching.kind === "template" || undefined,
    };
    this.drafts.push({ route, matching, owner, at });
  }

  /** Says so when a request would have nowhere to go. */
  #checkDestination(
    at: Located,
    matching: Matching,
    choice: UpstreamChoice | undefined,
    uses: readonly number[],
  ): void {
    const { report } = this.#compilation;
    const { catalogue, uses: all } = this.#plugins;
    if (uses.some((index) => catalogue.get(all[index]?.plugin ?? "")?.definition.role === "proxy")) return;
    const node = this.#upstreams.pool.members[choice?.index ?? -1]?.tiers[0]?.[0];
    if (node?.scheme.startsWith("grpc")) {
      report.warn(
        at,
        "Workers cannot proxy native gRPC, so this route answers 502",
        "add a plugin that transcodes",
      );
    } else if (!choice && !at.has("upstream") && !at.has("upstream_id")) {
      if (matching.kind === "template") report.error(at, "the route needs an `upstream`");
      else if (uses.length === 0) report.warn(at, "the route has no `upstream`, so it answers 503");
    }
  }
}
