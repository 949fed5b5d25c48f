// The plugins' part in a test: each may name a module that knows its credentials and its provider.
import { randomBytes } from "node:crypto";
import { dirname, extname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { CompiledGateway } from "../../compiler/compile.ts";
import { BundleError, loadInNode } from "../../compiler/emit/bundle.ts";
import type { NestedPlugin } from "../../model/build.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { StandIn, StandInProvider } from "../../model/stand-in.ts";
import { InputError } from "../input-error.ts";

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

/** The model to test: with the stand-ins' settings, and ahead of each credential a twin whose secret is made up. */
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

/** The plugins in these uses, also those that another one runs. */
export function pluginsIn(uses: unknown): NestedPlugin[] {
  const found: NestedPlugin[] = [];
  mapPlugins(uses, (use) => {
    if (use.settings !== undefined) found.push(use);
    return use;
  });
  return found;
}

/** Copies only what changes, and visits once what many places share. */
function mapPlugins<Value>(root: Value, change: (use: NestedPlugin) => NestedPlugin): Value {
  const done = new Map<object, unknown>();
  function visit(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
    if (done.has(value)) return done.get(value);
    const before = Object.entries(value);
    const after = before.map(([key, member]) => [key, visit(member)] as const);
    const isSame = after.every(([, member], index) => member === before[index]?.[1]);
    const copy = isSame
      ? value
      : Array.isArray(value)
        ? after.map(([, member]) => member)
        : Object.fromEntries(after);
    const isUse = "settings" in copy && "plugin" in copy && typeof copy.plugin === "string";
    done.set(value, isUse ? change(copy as NestedPlugin) : copy);
    return done.get(value);
  }
  return visit(root) as Value;
}
