// The plugins' part in a test: each may name a module that knows its credentials and its provider.
import { randomBytes } from "node:crypto";
import { dirname, extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { CompiledGateway } from "../../compiler/compile.ts";
import { BundleError, loadInNode } from "../../compiler/emit/bundle.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { StandIn, StandInProvider } from "../../model/stand-in.ts";
import { InputError } from "../input-error.ts";
import { mapPlugins } from "../inspect/nested-plugins.ts";

export type StandInsByPlugin = ReadonlyMap<string, StandIn>;

/** `consulted` is told of the files that were read. */
export async function loadStandIns(
  { model, catalogue }: CompiledGateway,
  consulted: Set<string>,
): Promise<StandInsByPlugin> {
  const loaded = new Map<string, StandIn>();
  for (const [name, { definition, module, isCustom }] of catalogue) {
    if (!definition.standIn || !Object.hasOwn(model.plugins, name)) continue;
    const path = resolve(dirname(module), definition.standIn);
    try {
      const standIn = isCustom
        ? await loadInNode(path, consulted)
        : (await import(pathToFileURL(path + extname(module)).href)).default;
      if (typeof standIn !== "object") throw new BundleError("it has no default export");
      loaded.set(name, standIn);
    } catch (error) {
      throw new InputError(`the stand-in of ${name} cannot be loaded: ${(error as Error).message}`);
    }
  }
  return loaded;
}

/** The model to test. It has the stand-ins' settings, and before each credential a copy with a made-up secret. */
export function withStandIns(
  model: GatewayModel,
  standIns: StandInsByPlugin,
  provider: StandInProvider,
): GatewayModel {
  const plugins = Object.entries(model.plugins).map(([name, plugin]) => {
    const withSecret = standIns.get(name)?.withSecret;
    const credentials = plugin.credentials.flatMap((each) =>
      withSecret
        ? [{ ...each, options: withSecret(each.options, randomBytes(32).toString("hex")) }, each]
        : each,
    );
    const metadata =
      standIns.get(name)?.metadata?.(plugin.metadata as Record<string, unknown>) ?? plugin.metadata;
    return [name, { ...plugin, credentials, metadata }];
  });
  const uses = mapPlugins(model.uses, (use) => {
    const adjust = use.settings === undefined ? undefined : standIns.get(use.plugin)?.settings;
    return adjust ? { ...use, settings: adjust(use.settings, provider) } : use;
  });
  return { ...model, plugins: Object.fromEntries(plugins), uses };
}
