import type { AnyPlugin } from "../../model/plugin.ts";
import { kindOf, type PluginKind } from "../../model/plugin.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";
import mcp from "../../worker/mcp/plugin.ts";
import security from "../../worker/security/plugin.ts";
import type { Compilation } from "../compilation.ts";
import { compileShape } from "../config/shape.ts";
import { loadInNode } from "../emit/bundle.ts";
import { ownModule } from "../emit/code.ts";
import { didYouMean } from "../report.ts";
import { isMap, type Located } from "../source/located.ts";
import { checkMetrics } from "./metrics.ts";
import { hideSecrets } from "./secret-references.ts";
import { checkState } from "./state.ts";
import { ADVICE_BY_PLUGIN } from "./substitutes.ts";

export interface KnownPlugin {
  readonly definition: AnyPlugin;
  /** The file whose default export it is. */
  readonly module: string;
  readonly isCustom: boolean;
  /** The files that a custom plugin is made of, data among them. */
  readonly sources?: readonly string[];
}

export type Catalogue = ReadonlyMap<string, KnownPlugin>;

/** Runs the plugins of a route's `security`. A config cannot name it. */
export const ENFORCER: KnownPlugin = {
  definition: security,
  module: ownModule("worker/security/plugin"),
  isCustom: false,
};

/** Answers at the path of a mount's `mcp`. A config cannot name it either. */
export const MCP_ENDPOINT: KnownPlugin = {
  definition: mcp,
  module: ownModule("worker/mcp/plugin"),
  isCustom: false,
};

/** The built-in plugins and the config's own. */
export async function loadCatalogue({
  config,
  files,
  report,
}: Pick<Compilation, "config" | "files" | "report">): Promise<Catalogue> {
  const catalogue = new Map<string, KnownPlugin>();
  for (const definition of BUILT_IN_PLUGINS) {
    const module = ownModule(`plugins/${definition.name}/index`);
    catalogue.set(definition.name, { definition, module, isCustom: false });
  }
  for (const item of config.at("custom_plugins").items()) {
    const module = files.find(item);
    const sources = new Set<string>();
    try {
      files.bytes(module);
      const definition = asPlugin(await loadInNode(module, sources), catalogue);
      checkMetrics(definition);
      checkState(definition.state, module);
      if (catalogue.has(definition.name)) {
        const message = `${item.value} takes the place of the built-in plugin \`${definition.name}\``;
        report.warn(item, message, "give it another name to have both");
      }
      catalogue.set(definition.name, { definition, module, isCustom: true, sources: [...sources] });
    } catch (error) {
      report.error(item, `${item.value}: ${error instanceof Error ? error.message : error}`);
    }
    for (const source of sources) files.consulted.add(source);
  }
  return catalogue;
}

function asPlugin(exported: unknown, catalogue: Catalogue): AnyPlugin {
  if (!isMap(exported) || typeof exported.create !== "function" || !isMap(exported.schema)) {
    throw new Error("the default export must be definePlugin({ name, priority, schema, create })");
  }
  const plugin = exported as unknown as AnyPlugin;
  const { name, priority } = plugin;
  if (typeof name !== "string" || !/^[a-z][\w-]*$/i.test(name))
    throw new Error("`name` must be a plain word");
  if (!Number.isInteger(priority)) throw new Error("`priority` must be a whole number");
  if (catalogue.get(name)?.isCustom) throw new Error(`the name \`${name}\` is taken`);
  for (const schema of [plugin.schema, plugin.consumerSchema, plugin.metadataSchema])
    if (schema) compileShape(schema);
  return plugin;
}

/** The plugin of that name, or undefined after saying that there is none. `at` is the name, where it is written. */
export function findPlugin(
  name: string,
  at: Located,
  catalogue: Catalogue,
  { report }: Compilation,
): KnownPlugin | undefined {
  const plugin = catalogue.get(name);
  if (plugin) return plugin;
  // An unknown plugin has no schema to say which options are secret, so all are hidden.
  for (const [key, option] of at.entries()) if (key !== "_meta") hideSecrets(option, { writeOnly: true });

  const advice = ADVICE_BY_PLUGIN.get(name);
  const message = advice ? `APISIX's plugin \`${name}\` is not supported` : `unknown plugin \`${name}\``;
  const hint =
    advice ??
    didYouMean(name, [...catalogue.keys(), ...ADVICE_BY_PLUGIN.keys()]) ??
    "docs/custom-plugins.md shows how to write one";
  // Neither of these runs anything in APISIX, so no guard is lost.
  if (at.follow(["_meta", "disable"]).value === true) report.warn(at, `${message}, and is disabled`, hint);
  else if (advice && at.path[0] === "plugin_metadata")
    report.warn(at, `${message}, so this has no effect`, hint);
  else report.error(at, message, hint);
  return undefined;
}

export function kindIn(catalogue: Catalogue, name: string | undefined): PluginKind | undefined {
  return kindOf(catalogue.get(name ?? "")?.definition ?? {});
}
