// A compiled gateway with its positions resolved, so that two builds can be compared.
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative } from "node:path";
import { cacheSecondsOf } from "../../compiler/accounts/accounts.ts";
import type { CompiledGateway } from "../../compiler/compile.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import { buildTable } from "../../compiler/routing/table.ts";
import type { Located } from "../../compiler/source/located.ts";
import type { Quotas } from "../../model/accounts.ts";
import type { Contract } from "../../model/contract.ts";
import type { CompiledConsumer, GatewayModel, PluginUse, Policy, Upstream } from "../../model/gateway.ts";
import type { OptionsSchema } from "../../model/options.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import type { SchemaNode } from "../../model/schema-node.ts";
import { type ToolView, toolsByRoute } from "../inspect/mcp.ts";
import { metadataOf } from "../inspect/options.ts";
import { planIn } from "../inspect/plans.ts";
import { setUnderFreeName } from "./change.ts";

export interface Options {
  readonly at: Located;
  readonly schema: OptionsSchema | undefined;
}

export interface PluginView {
  readonly use: PluginUse;
  readonly options: Options;
  readonly definition: AnyPlugin;
  /** The plugins that it runs, each with the option that holds it. */
  readonly nested: readonly NestedView[];
}

export interface NestedView extends Pick<PluginView, "options" | "definition"> {
  readonly option: string;
}

export type PluginViews = ReadonlyMap<string, PluginView>;

export interface RouteView extends RouteDraft {
  readonly plugins: PluginViews;
  readonly globalPlugins: PluginViews;
  readonly upstream: Upstream | undefined;
  readonly policy: Policy;
  readonly contract: Contract | undefined;
  readonly tool: ToolView | undefined;
}

export interface ConsumerView extends CompiledConsumer {
  readonly plugins: PluginViews;
  readonly credentials: Map<string, Options>;
  /** Its group's quotas, with its own over them. */
  readonly plan: Quotas;
  /** Those that are written beside a credential's options, by its name. */
  readonly credentialScopes: Map<string, readonly string[] | undefined>;
}

export interface View {
  readonly routes: readonly RouteView[];
  readonly routing: Pick<GatewayModel, "table" | "routes">;
  readonly consumers: ReadonlyMap<string, ConsumerView>;
  readonly groups: ReadonlyMap<string, { readonly plugins: PluginViews; readonly quotas?: Quotas }>;
  /** The consumer store's `cache_ttl`, if there is a store. */
  readonly storeTtl?: number;
  readonly globalPlugins: PluginViews;
  readonly exactPaths: boolean;
  readonly endpoints: ReadonlyMap<string, string | false>;
  readonly metadata: ReadonlyMap<string, Options>;
  readonly vaults: ReadonlyMap<string, Options>;
  /** The files of custom plugins, by their path from the config. */
  readonly code: ReadonlyMap<string, string>;
  readonly schemaNodes: readonly SchemaNode[];
}

export const NO_GATEWAY: View = {
  routes: [],
  routing: { table: buildTable([]), routes: [] },
  consumers: new Map(),
  groups: new Map(),
  globalPlugins: new Map(),
  exactPaths: false,
  endpoints: new Map(),
  metadata: new Map(),
  vaults: new Map(),
  code: new Map(),
  schemaNodes: [],
};

export function viewOf(gateway: CompiledGateway, consulted: ReadonlySet<string>): View {
  const { model, drafts, catalogue, useSources, config, schemaNodes } = gateway;
  const definitionOf = (name: string): AnyPlugin => catalogue.get(name)?.definition as AnyPlugin;
  const uses = model.uses.map((use, index): PluginView => {
    const definition = definitionOf(use.plugin);
    const at = useSources[index] as Located;
    const nested = (gateway.nestedSources.get(index) ?? []).map(([name, written]): NestedView => {
      const inner = definitionOf(name);
      const option = String(written.path[at.path.length]);
      return { option, definition: inner, options: { at: written, schema: inner.schema } };
    });
    return { use, definition, nested, options: { at, schema: definition.schema } };
  });
  const byName = (indexes: readonly number[] = []): PluginViews =>
    new Map(indexes.flatMap((index) => uses[index] ?? []).map((each) => [each.use.plugin, each]));
  const globalPlugins = byName(model.globalUses.filter((index) => !model.uses[index]?.disabled));

  const consumers = model.consumers.map(
    (each): ConsumerView => ({
      ...each,
      plugins: byName(each.uses),
      credentials: new Map(),
      plan: planIn(model, each).quotas,
      credentialScopes: new Map(),
    }),
  );
  for (const { consumer, plugin, id, scopes, options } of gateway.credentials) {
    const { credentials, credentialScopes } = consumers[consumer] as ConsumerView;
    const name = id === undefined ? plugin : `${plugin} ${id}`;
    setUnderFreeName(credentialScopes, name, scopes);
    setUnderFreeName(credentials, name, { at: options, schema: definitionOf(plugin).consumerSchema });
  }

  const metadata = [...metadataOf(gateway)].map(([name, at]): [string, Options] => [
    `plugin_metadata.${name}`,
    { at, schema: definitionOf(name).metadataSchema },
  ]);
  const vaults = [...config.at("secrets").items(), config.at("vault")].flatMap((at): [string, Options][] =>
    at.value ? [["id" in at.value ? `secrets.${at.value.id}` : "vault", { at, schema: undefined }]] : [],
  );

  const tools = toolsByRoute(model);
  const folder = dirname(config.origin.value.file.path);
  const sources = [...catalogue.values()].flatMap((plugin) => plugin.sources ?? []);
  const modules = [...consulted].filter((path) => /\.[cm]?[jt]sx?$/.test(path));
  const code = [...new Set([...sources, ...modules])].filter((path) => existsSync(path));
  return {
    routes: drafts.map((draft, index) => ({
      ...draft,
      tool: tools.get(index),
      plugins: byName(draft.route.uses),
      globalPlugins,
      upstream: model.upstreams[draft.route.upstream ?? -1],
      policy: model.policies[draft.route.policy] as Policy,
      contract: model.contracts[draft.route.contract ?? -1],
    })),
    routing: model,
    groups: new Map(model.groups.map(({ id, uses, quotas }) => [id, { plugins: byName(uses), quotas }])),
    storeTtl: config.has("consumer_store") ? cacheSecondsOf(config) : undefined,
    consumers: new Map(consumers.map((each) => [each.username, each])),
    globalPlugins,
    exactPaths: config.value.global?.exact_paths ?? false,
    endpoints: new Map(Object.entries(model.endpoints)),
    metadata: new Map(metadata),
    vaults: new Map(vaults),
    code: new Map(
      code.map((path) => [relative(folder, path), readFileSync(path, "utf8").replaceAll("\r\n", "\n")]),
    ),
    schemaNodes,
  };
}
