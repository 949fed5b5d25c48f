// A mount's `mcp`: which of its operations are tools, and who may see them.
import type { PluginUse } from "../../model/gateway.ts";
import type { McpModel, McpServer, Tool } from "../../model/mcp.ts";
import { kindOf } from "../../model/plugin.ts";
import type { Segment } from "../../model/routing.ts";
import { SECURITY_PLUGIN } from "../../model/security.ts";
import { foldPattern } from "../../routing/spellings.ts";
import type { McpOptions } from "../../worker/mcp/plugin.ts";
import { isOptional, type SecuritySettings } from "../../worker/security/plugin.ts";
import type { Compilation } from "../compilation.ts";
import type { RouteConfig } from "../config/schema.ts";
import { fieldsOf, type OpenApiDocument } from "../openapi/document.ts";
import type { MountedOperation } from "../openapi/mount.ts";
import { OperationReader } from "../openapi/operation-reader.ts";
import { requirementAt } from "../openapi/requirements.ts";
import { nameOf } from "../openapi/specification.ts";
import { mayOverlap } from "../openapi/templates.ts";
import { MCP_ENDPOINT } from "../plugins/catalogue.ts";
import { checksCaller } from "../plugins/guards.ts";
import type { PluginSet, Plugins } from "../plugins/plugins.ts";
import { DEFAULT_POLICY } from "../policies.ts";
import { didYouMean } from "../report.ts";
import type { Pattern } from "../routing/patterns.ts";
import { buildTrie } from "../routing/table.ts";
import { inside } from "../schema/documents.ts";
import { Located, setMember } from "../source/located.ts";
import { toolNameOf } from "./names.ts";
import { ToolSchemas } from "./schemas.ts";
import { describeTool } from "./tool.ts";

/** Takes the place of an operation's name in the identity of the MCP server's own route. */
export const ENDPOINT_OPERATION = "(mcp)";

export interface Mount {
  readonly at: Located<RouteConfig>;
  readonly owner: string;
  readonly prefix: string;
  readonly document: OpenApiDocument;
  /** The mount's own uses of plugins, without those of any operation. */
  readonly uses: readonly number[];
  readonly operations: readonly RoutedOperation[];
}

export interface RoutedOperation extends MountedOperation {
  /** The position of its route. */
  readonly route: number;
  readonly uses: readonly number[];
}

export class McpServers {
  readonly #servers: McpServer[] = [];
  readonly #compilation: Compilation;
  readonly #plugins: Plugins;
  readonly #globalUses: readonly number[];

  constructor(compilation: Compilation, plugins: Plugins, globalUses: readonly number[]) {
    this.#compilation = compilation;
    this.#plugins = plugins;
    this.#globalUses = globalUses;
  }

  get model(): McpModel | undefined {
    if (this.#servers.length === 0) return undefined;
    const { uses, traits } = this.#plugins;
    const screens = [...uses.keys()].filter(
      (use) => checksCaller(this.#definitionOf(use)) || traits.findsClient.has(use),
    );
    return { servers: this.#servers, screens };
  }

  /**
   * Returns the path and the plugins of the server's own route. The caller must put that route at position
   * `route`.
   */
  add(mount: Mount, route: number): { path: string; plugins: PluginSet } {
    const { at, document, owner } = mount;
    const { uses, traits, links } = this.#plugins;
    const written = at.at("mcp");
    const options = {} as McpOptions;
    for (const [key, { value, origin }] of written.entries())
      if (key !== "path" && key !== "tools") setMember(options, key, value, origin);
    const own = this.#plugins.add(
      MCP_ENDPOINT,
      new Located(options, written.origin, written.path),
      `${owner}#${ENDPOINT_OPERATION}`,
    );

    const schemas = new ToolSchemas(this.#compilation.schemas.graph.documents);
    const chosen = this.#choose(mount);
    const tools = this.#toolsOf(chosen, mount, schemas);
    const inForce = new Set([...this.#globalUses, ...mount.operations.flatMap((each) => each.uses)]);
    const providers = [...new Set(links.providers.map(({ use }) => use))].filter((use) => inForce.has(use));
    const { title, version } = fieldsOf(inside(document.root, "info"));
    const path = mount.prefix + (at.value.mcp?.path ?? "/mcp");
    const hidden = mount.operations.find((each) => patternOf(each).text === path);
    if (hidden)
      this.#compilation.report.warn(
        written.name,
        `${path} is also the path of ${nameOf(hidden.site)}`,
        "set another `path`",
      );
    // The operations of a mount that is switched off have no routes.
    if (at.value.status !== 0)
      this.#servers.push({
        route,
        path,
        info: { name: String(title ?? "API"), version: String(version ?? "1") },
        origins: options.origins ?? [],
        maxTextBytes: options.max_text_bytes,
        maxBinaryBytes: options.max_binary_bytes,
        tools,
        definitions: schemas.definitions,
        needsCredential:
          providers.length > 0 ||
          mount.uses.some((use) => uses[use]?.isGuard) ||
          (at.has("security") && asksEveryone(document)),
        providers,
        tokenHeaders: [...new Set(providers.flatMap((use) => this.#plugins.trustedHeaders.get(use) ?? []))],
      });

    // The server's own route gets only these plugins. Limits, rewrites and the like apply to each tool's
    // request instead.
    const shared = mount.uses.filter(
      (use) =>
        kindOf(this.#definitionOf(use)) === "observer" ||
        traits.answersPreflights.has(use) ||
        traits.findsClient.has(use),
    );
    return { path, plugins: new Map([own, ...shared].map((use) => [(uses[use] as PluginUse).plugin, use])) };
  }

  #definitionOf(use: number): (typeof MCP_ENDPOINT)["definition"] {
    const { catalogue, uses } = this.#plugins;
    return (catalogue.get(uses[use]?.plugin ?? "") ?? MCP_ENDPOINT).definition;
  }

  /** In the document's order. */
  #choose({ at, document, operations }: Mount): RoutedOperation[] {
    const { report } = this.#compilation;
    const written = at.at("mcp").at("tools");
    const choice = at.value.mcp?.tools ?? "read";
    const keysOf = ({ site }: RoutedOperation): string[] =>
      [site.id ?? [], `${site.method} ${site.template}`].flat();
    const keys = new Set(operations.flatMap(keysOf));
    for (const item of written.items() as Located<string>[]) {
      if (!keys.has(item.value))
        report.error(item, `the mount has no operation \`${item.value}\``, didYouMean(item.value, keys));
    }
    const isChosen = (each: RoutedOperation): boolean =>
      typeof choice === "string"
        ? choice === "all" || each.site.method === "GET"
        : keysOf(each).some((key) => choice.includes(key));
    const bySite = new Map(operations.filter(isChosen).map((each) => [each.site, each]));
    if (bySite.size === 0 && choice === "read" && operations.length > 0)
      report.error(at.at("mcp").name, "the mount has no GET operation to be a tool", "set `tools`");
    return document.operations.flatMap((site) => bySite.get(site) ?? []);
  }

  #toolsOf(chosen: readonly RoutedOperation[], mount: Mount, schemas: ToolSchemas): Tool[] {
    const { report, schemas: schemaSet } = this.#compilation;
    const where = mount.at.at("mcp").name;
    const owners = new Map<string, RoutedOperation>();
    const takers = new Map(mount.operations.toReversed().map((each) => [endpointOf(each), each]));
    const folded = mount.operations.map((each) => foldPattern(patternOf(each).segments));
    return chosen.flatMap((operation): Tool[] => {
      const { site, identity, overrides } = operation;
      const { route, uses } = takers.get(endpointOf(operation)) ?? operation;
      const given = (key: "name" | "description"): string | undefined =>
        overrides.map(({ value }) => value.tool?.[key]).find((text) => text !== undefined);
      const name = given("name") ?? toolNameOf(site, identity === site.id ? identity : undefined);
      const namesake = owners.get(name);
      owners.set(name, operation);
      if (namesake) {
        report.error(
          where,
          `${nameOf(namesake.site)} and ${nameOf(site)} would both be the tool \`${name}\``,
          `name one: \`operations: { ${JSON.stringify(identity)}: { tool: { name: … } } }\``,
        );
      }
      // What is wrong with the operation has been reported with its contract.
      const reader = new OperationReader(mount.document, site, schemaSet, DEFAULT_POLICY);
      const pattern = patternOf(operation);
      const described = describeTool({ name, description: given("description") }, pattern, reader, schemas);
      if (typeof described === "string") {
        report.warn(where, `${nameOf(site)} is no tool: ${described}`, "list the others under `tools`");
        return [];
      }
      const rivals = rivalsOf(mount.operations.indexOf(operation), mount.operations, folded);
      const scopes = this.#scopesOf([...this.#globalUses, ...uses]);
      const ownRoute = operation.route === route ? undefined : operation.route;
      const query = /^[^#?]*\?([^#{}]+)(?:#|$)/.exec(site.template)?.[1];
      const path = pattern.segments;
      return [{ name, route, ownRoute, method: site.method, path, query, rivals, scopes, ...described }];
    });
  }

  /** What a provider's token needs to pass these uses, by the first alternative that takes one. */
  #scopesOf(uses: readonly number[]): string[] {
    const providers = this.#plugins.links.providers.filter(({ use }) => uses.includes(use));
    const scopes = providers.flatMap(({ use, scopes: required }) => {
      const { plugin, settings } = this.#plugins.uses[use] as PluginUse;
      if (plugin !== SECURITY_PLUGIN || !settings) return required;
      const { requirement, schemes } = settings as SecuritySettings;
      const bearers = schemes.filter(({ place }) => place.prefix === "Bearer").map(({ name }) => name);
      const first = requirement.find((each) => bearers.some((name) => Object.hasOwn(each, name))) ?? {};
      return [...required, ...bearers.flatMap((name) => (Object.hasOwn(first, name) && first[name]) || [])];
    });
    return [...new Set(scopes)];
  }
}

function patternOf({ matching }: RoutedOperation): Pattern {
  return matching.patterns[0] as Pattern;
}

function endpointOf(operation: RoutedOperation): string {
  return JSON.stringify([operation.site.method, patternOf(operation).segments]);
}

function asksEveryone({ root }: OpenApiDocument): boolean {
  const requirement = requirementAt(inside(root, "security")) ?? [];
  return requirement.length > 0 && !isOptional(requirement);
}

/**
 * The operations that an upstream might confuse with this one, such as `/users/me` for `/users/{id}`: the
 * router takes `ME` for an id, but many upstreams would not.
 */
function rivalsOf(
  index: number,
  operations: readonly RoutedOperation[],
  folded: readonly (readonly Segment[])[],
): Tool["rivals"] {
  const own = folded[index] as readonly Segment[];
  const method = operations[index]?.site.method;
  const isNarrower = (segment: Segment, at: number): boolean =>
    typeof own[at] !== "string" && JSON.stringify(segment) !== JSON.stringify(own[at]);
  const rivals = folded
    .slice(0, index)
    .filter(
      (each, at) => operations[at]?.site.method === method && mayOverlap(each, own) && each.some(isNarrower),
    );
  return rivals.length > 0 ? buildTrie(rivals.map((segments) => ({ text: "", segments }))) : undefined;
}
