import type { Operation } from "../../model/build.ts";
import type { Contract } from "../../model/contract.ts";
import type { Policy, Predicate, Route } from "../../model/gateway.ts";
import type { PluginKind } from "../../model/plugin.ts";
import type { Compilation } from "../compilation.ts";
import { Directory, identityOf } from "../config/identity.ts";
import type { OperationConfig } from "../config/schema.ts";
import { schemaContract } from "../contracts.ts";
import { ENDPOINT_OPERATION, McpServers, type Mount, type RoutedOperation } from "../mcp/server.ts";
import { deprecationHeaders } from "../openapi/deprecation.ts";
import type { OpenApiDocument, OperationSite } from "../openapi/document.ts";
import { mountedOperations } from "../openapi/mount.ts";
import { isEnforcedBy, SecurityMap } from "../openapi/security.ts";
import { isMount, Specification } from "../openapi/specification.ts";
import { kindIn } from "../plugins/catalogue.ts";
import type { PluginSet, Plugins } from "../plugins/plugins.ts";
import { DEFAULT_POLICY, overridePolicy } from "../policies.ts";
import { Pool } from "../pool.ts";
import type { Located } from "../source/located.ts";
import type { UpstreamChoice, Upstreams } from "../upstreams.ts";
import { type Conditions, type Matching, parseConditions, parseMatching } from "./matching.ts";
import { noteRivals } from "./overlaps.ts";
import { ownersOf } from "./owners.ts";
import { type ListedRoute, listRoutes } from "./services.ts";

/** A compiled route, with what only the compiler needs to know of it. */
export interface RouteDraft {
  readonly route: Route;
  readonly matching: Matching;
  /** Its stable identity, which counters and diffs go by. */
  readonly owner: string;
  /** Which operation of a mount it is. They all have the mount's `id`. */
  readonly operation?: string;
  readonly exampleResponse?: Operation["exampleResponse"];
  readonly at: Located;
  readonly service?: Located;
}

/** What a route has beside its matching and its contract. */
interface Base extends ListedRoute {
  readonly owner: string;
  readonly operation?: string;
  readonly site?: OperationSite;
  /** The settings of its operation, the winner first. */
  readonly overrides?: readonly Located<OperationConfig>[];
  readonly exampleResponse?: Operation["exampleResponse"];
  readonly leftOut?: Route["leftOut"];
  readonly upstream: UpstreamChoice | undefined;
  readonly policy: Policy;
  /** The first set wins. */
  readonly pluginSets: readonly (PluginSet | undefined)[];
}

const TIMEOUT_SECONDS = { uri: 60, template: 30 };

export class Routes {
  readonly drafts: RouteDraft[] = [];
  readonly predicates = new Pool<Predicate>();
  readonly contracts = new Pool<Contract>();
  readonly policies = new Pool<Policy>();
  readonly mcp: McpServers;
  readonly #compilation: Compilation;
  readonly #plugins: Plugins;
  readonly #upstreams: Upstreams;
  readonly #pluginConfigs: Directory<PluginSet>;
  readonly #globalPolicy: Policy;
  readonly #globalUses: readonly number[];
  readonly #documents = new Map<string, OpenApiDocument>();

  constructor(
    compilation: Compilation,
    plugins: Plugins,
    upstreams: Upstreams,
    globalUses: readonly number[],
  ) {
    const { config, report } = compilation;
    this.#compilation = compilation;
    this.#plugins = plugins;
    this.#upstreams = upstreams;
    this.#globalUses = globalUses;
    this.mcp = new McpServers(compilation, plugins, globalUses);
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

  #add(listed: ListedRoute, owner: string): void {
    const { at, service } = listed;
    const { report } = this.#compilation;
    const base: Base = {
      ...listed,
      owner,
      upstream: this.#upstreams.of(at) ?? service?.upstream,
      policy: overridePolicy(this.#globalPolicy, at.value.config),
      pluginSets: [
        this.#plugins.addAll(at.at("plugins"), owner),
        this.#pluginConfigs.find(at.at("plugin_config_id")),
        service?.plugins,
      ],
    };
    if (at.has("schema") && at.has("openapi")) {
      report.error(at.at("openapi").name, "a route has either `schema` or `openapi`, not both");
    }
    const specification = at.value.openapi
      ? new Specification(at, this.#compilation, this.#documents)
      : undefined;
    if (isMount(at)) {
      if (specification) this.#mount(base, specification);
      return;
    }
    for (const key of ["operations", "mcp"].filter((each) => at.has(each)))
      report.error(at.at(key).name, `\`${key}\` works only where a whole OpenAPI document is mounted`);
    const matching = parseMatching(at, service, report);
    const contract =
      at.value.schema === undefined
        ? specification?.contractOfRoute(at, matching, service?.prefix ?? "", base.policy)
        : schemaContract(at.at("schema"), base.policy, this.#compilation);
    const site = specification?.soleOperation;
    for (const key of ["security", "deprecation"] as const) {
      if (site || !at.has(key)) continue;
      const hint = at.has("openapi")
        ? "mount the whole document, or give an `operation_id`"
        : "add `openapi`";
      report.error(
        at.at(key).name,
        `\`${key}\` needs a route that stands for OpenAPI operations, one at a time`,
        hint,
      );
    }
    const security = site && this.#securityOf(base, specification);
    const pluginSets = [site && security?.pluginsFor(site), ...base.pluginSets];
    security?.finish();
    this.#push({ ...base, site, pluginSets }, matching, contract);
  }

  #securityOf({ at, owner }: Base, specification: Specification): SecurityMap | undefined {
    const { document } = specification;
    if (!at.has("security") || typeof document === "string") return undefined;
    return new SecurityMap(
      at.at("security"),
      owner,
      [specification, document],
      this.#plugins,
      this.#compilation,
    );
  }

  /** Each operation becomes a route. They all share the mount's uses of plugins, and so its counters. */
  #mount(mount: Base, specification: Specification): void {
    const { at, service } = mount;
    const first = this.drafts.length;
    const unguarded: string[] = [];
    const routed: RoutedOperation[] = [];
    const security = this.#securityOf(mount, specification);
    const conditions = parseConditions(at, service, this.#compilation.report);
    const prefix = service?.prefix ?? "";
    for (const operation of mountedOperations(at, specification, prefix, conditions, this.#compilation)) {
      const { identity, overrides, site } = operation;
      const owner = `${mount.owner}#${identity}`;
      const policy = overrides.reduceRight(
        (base, each) => overridePolicy(base, each.value.config),
        mount.policy,
      );
      const own = overrides.map((each) => this.#plugins.addAll(each.at("plugins"), owner));
      const base = {
        ...mount,
        operation: identity,
        site,
        overrides,
        upstream: overrides.map((each) => this.#upstreams.of(each)).find(Boolean) ?? mount.upstream,
        exampleResponse: (status?: number) => specification.exampleOf(site, status, policy),
        leftOut: operation.leftOut,
        owner,
        policy,
        pluginSets: [security?.pluginsFor(site), ...own, ...mount.pluginSets],
      };
      const uses = this.#push(base, operation.matching, operation.contract(policy));
      routed.push({ ...operation, route: this.drafts.length - 1, uses });
      const guards = [...uses, ...this.#globalUses].filter(
        (use) => this.#plugins.uses[use]?.isGuard && this.#hasKind([use], "authentication"),
      );
      if (!security && !isEnforcedBy(guards.length, specification.document as OpenApiDocument, site))
        unguarded.push(identity);
    }
    security?.finish();
    noteRivals(this.drafts, first, this.contracts);
    const { document } = specification;
    if (at.has("mcp") && typeof document !== "string")
      this.#serveTools(mount, { prefix, document, operations: routed }, conditions);
    if (unguarded.length === 0) return;
    const which = `\`${unguarded[0]}\`${unguarded.length > 1 ? ` and ${unguarded.length - 1} more` : ""}`;
    const message = `${specification.name} declares \`security\` for ${which}, which the gateway does not enforce`;
    this.#compilation.report.warn(
      at.at("openapi"),
      message,
      "map each of its schemes to a plugin, under `security`",
    );
  }

  #serveTools(mount: Base, served: Omit<Mount, "at" | "owner" | "uses">, conditions: Conditions): void {
    const { at, owner } = mount;
    const uses = this.#plugins.merge(...mount.pluginSets).filter((use) => !this.#plugins.uses[use]?.disabled);
    const { path, plugins } = this.mcp.add({ ...served, at, owner, uses }, this.drafts.length);
    const operation = ENDPOINT_OPERATION;
    const patterns = [{ text: path, segments: path.slice(1).split("/") }];
    this.#push(
      { ...mount, operation, owner: `${owner}#${operation}`, upstream: undefined, pluginSets: [plugins] },
      { kind: "uri", patterns, ...conditions },
      undefined,
    );
  }

  /** Returns the uses of plugins that the route has. */
  #push(base: Base, matching: Matching, contract: Contract | undefined): number[] {
    const { at, service, upstream, owner, operation, site, overrides = [] } = base;
    const { value } = at;
    const uses = this.#plugins
      .merge(...base.pluginSets)
      .filter((index) => !this.#plugins.uses[index]?.disabled);
    this.#checkDestination(at, matching, upstream, uses);
    if (value.status === 0) return uses;

    const ownTimeout = [...overrides, at]
      .map((each) => each.value.timeout?.read)
      .find((each) => each !== undefined);
    const timeoutSeconds = ownTimeout ?? upstream?.timeoutSeconds ?? TIMEOUT_SECONDS[matching.kind];
    const id = identityOf(at) ?? "";
    const identity = operation === undefined ? owner : owner.slice(0, -`#${operation}`.length);
    const route: Route = {
      id,
      identity: identity === `route:${id}` ? undefined : identity,
      name: value.name,
      isMounted: operation !== undefined || undefined,
      operation: site && { id: site.id, method: site.method, path: site.template },
      leftOut: base.leftOut,
      serviceId: service?.id,
      serviceName: service?.name,
      methods: matching.methods,
      hosts: matching.hosts.length > 0 ? matching.hosts : undefined,
      predicate: matching.predicate && this.predicates.share(matching.predicate),
      contract: contract && this.contracts.share(contract),
      upstream: upstream?.index,
      policy: this.policies.share(base.policy),
      uses,
      timeoutMs: timeoutSeconds * 1000,
      hasOwnTimeout: ownTimeout !== undefined || undefined,
      stripPrefix: (service?.stripsPrefix && service.prefix) || undefined,
      announcements: site && deprecationHeaders(site, at, overrides, this.#compilation.report),
      standardHeaders: matching.kind === "template" || undefined,
    };
    this.drafts.push({
      route,
      matching,
      owner,
      operation,
      exampleResponse: base.exampleResponse,
      at,
      service: service?.at,
    });
    return uses;
  }

  #hasKind(uses: readonly number[], kind: PluginKind): boolean {
    const { catalogue, uses: all } = this.#plugins;
    return uses.some((index) => !all[index]?.disabled && kindIn(catalogue, all[index]?.plugin) === kind);
  }

  /** Reports a route whose requests would have nowhere to go. */
  #checkDestination(
    at: Located,
    matching: Matching,
    choice: UpstreamChoice | undefined,
    uses: readonly number[],
  ): void {
    const { report } = this.#compilation;
    if (this.#hasKind(uses, "backend")) return;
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
