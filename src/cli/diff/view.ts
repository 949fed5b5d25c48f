// A compiled gateway with its positions resolved, so that two builds can be compared.
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative } from "node:path";
import type { CompiledGateway } from "../../compiler/compile.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import { buildTable } from "../../compiler/routing/table.ts";
import type { Located } from "../../compiler/source/located.ts";
import type { Contract } from "../../model/contract.ts";
import type { CompiledConsumer, GatewayModel, PluginUse, Policy, Upstream } from "../../model/gateway.ts";
import type { OptionsSchema } from "../../model/options.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import type { SchemaNode } from "../../model/schema-node.ts";
import { metadataOf } from "../inspect/options.ts";

export interface Options {
  readonly at: Located;
  readonly schema: OptionsSchema | undefined;
}

export interface PluginView {
  readonly use: PluginUse;
  readonly options: Options;
  readonly definition: AnyPlugin;
}

export type PluginViews = ReadonlyMap<string, PluginView>;

export interface RouteView extends RouteDraft {
  readonly plugins: PluginViews;
  readonly globalPlugins: PluginViews;
  readonly upstream: Upstream | undefined;
  readonly policy: Policy;
  readonly contract: Contract | undefined;
}

export interface ConsumerView extends CompiledConsumer {
  readonly plugins: PluginViews;
  readonly credentials: Map<string, Options>;
}

export interface View {
  readonly routes: readonly RouteView[];
  readonly routing: Pick<GatewayModel, "table" | "routes">;
  readonly consumers: ReadonlyMap<string, ConsumerView>;
  readonly globalPlugins: PluginViews;
  readonly endpoints: ReadonlyMap<string, string | false>;
  /** Plugin metadata, and the sections of the config that are not compared through routes and consumers. */
  readonly settings: ReadonlyMap<string, Options>;
  /** The sources of custom plugins, by their path from the config. */
  readonly code: ReadonlyMap<string, string>;
  readonly schemaNodes: readonly SchemaNode[];
}

export const NO_GATEWAY: View = {
  routes: [],
  routing: { table: buildTable([]), routes: [] },
  consumers: new Map(),
  globalPlugins: new Map(),
  endpoints: new Map(),
  settings: new Map(),
  code: new Map(),
  schemaNodes: [],
};

const COMPARED_ELSEWHERE = new Set([
  ..."$schema include global routes services upstreams consumers consumer_groups endpoints protos ssls".split(
    " ",
  ),
  ..."plugins plugin_configs plugin_metadata custom_plugins global_rules".split(" "),
]);

export function viewOf(gateway: CompiledGateway, consulted: ReadonlySet<string>): View {
  const { model, drafts, catalogue, useSources, config, schemaNodes } = gateway;
  const definitionOf = (name: string): AnyPlugin => catalogue.get(name)?.definition as AnyPlugin;
  const uses = model.uses.map((use, index): PluginView => {
    const definition = definitionOf(use.plugin);
    return { use, definition, options: { at: useSources[index] as Located, schema: definition.schema } };
  });
  const byName = (indexes: readonly number[] = []): PluginViews =>
    new Map(indexes.flatMap((index) => uses[index] ?? []).map((each) => [each.use.plugin, each]));
  const globalPlugins = byName(model.globalUses.filter((index) => !model.uses[index]?.disabled));

  const consumers = model.consumers.map(
    (each): ConsumerView => ({ ...each, plugins: byName(each.uses), credentials: new Map() }),
  );
  for (const { consumer, plugin, id, options } of gateway.credentials) {
    const { credentials } = consumers[consumer] as ConsumerView;
    let name = id === undefined ? plugin : `${plugin} ${id}`;
    while (credentials.has(name)) name += "'";
    credentials.set(name, { at: options, schema: definitionOf(plugin).consumerSchema });
  }

  const settings = new Map<string, Options>();
  for (const [key, at] of config.entries()) {
    if (!COMPARED_ELSEWHERE.has(key) && !key.startsWith("x-")) settings.set(key, { at, schema: undefined });
  }
  for (const [name, at] of metadataOf(gateway)) {
    settings.set(`plugin_metadata.${name}`, { at, schema: definitionOf(name).metadataSchema });
  }

  const folder = dirname(config.origin.value.file.path);
  const sources = [...consulted].filter((path) => /\.[cm]?[jt]sx?$/.test(path) && existsSync(path));
  return {
    routes: drafts.map((draft) => ({
      ...draft,
      plugins: byName(draft.route.uses),
      globalPlugins,
      upstream: model.upstreams[draft.route.upstream ?? -1],
      policy: model.policies[draft.route.policy] as Policy,
      contract: model.contracts[draft.route.contract ?? -1],
    })),
    routing: model,
    consumers: new Map(consumers.map((each) => [each.username, each])),
    globalPlugins,
    endpoints: new Map(Object.entries(model.endpoints)),
    settings,
    code: new Map(
      sources.map((path) => [relative(folder, path), readFileSync(path, "utf8").replaceAll("\r\n", "\n")]),
    ),
    schemaNodes,
  };
}
