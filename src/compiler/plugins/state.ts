import { existsSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import type { StateDefinition } from "../../model/state.ts";
import { isMap } from "../source/located.ts";
import type { KnownPlugin } from "./catalogue.ts";

interface StateUse extends Pick<StateDefinition, "module" | "version"> {
  /** The secrets that its `env` has as text. */
  readonly secretNames?: readonly string[];
}

/** By the owner's name, a slash and the state's name. Each module is a whole path. */
export type StateUses = Readonly<Record<string, StateUse>>;

export function stateOf(
  plugins: readonly KnownPlugin[],
  optionsOf: (plugin: KnownPlugin) => unknown[],
  secretNames: readonly string[],
): StateUses {
  const uses: Record<string, StateUse> = {};
  for (const plugin of plugins) {
    const { definition, module: file, isCustom } = plugin;
    for (const [name, { module, version, isNeeded }] of Object.entries(definition.state ?? {})) {
      if (isNeeded && !optionsOf(plugin).some((options) => isNeeded(options))) continue;
      // Once installed, our own modules are JavaScript.
      const spelt = isCustom ? module : module.replace(/\.ts$/, extname(file));
      uses[`${definition.name}/${name}`] = { module: resolve(dirname(file), spelt), version, secretNames };
    }
  }
  return uses;
}

/** Throws at the first fault in a custom plugin's `state`. */
export function checkState(state: unknown, file: string): void {
  for (const [name, entry] of Object.entries(state ?? {})) {
    const { module, version } = isMap(entry) ? entry : ({} as Record<string, unknown>);
    if (!/^[\w-]+$/.test(name)) throw new Error("each name under `state` must be a plain word");
    if (!Number.isInteger(version) || Number(version) < 1)
      throw new Error(`\`state.${name}.version\` must be a whole number from 1`);
    if (typeof module !== "string" || !existsSync(resolve(dirname(file), module)))
      throw new Error(`\`state.${name}.module\` must be the path of a file, from the plugin's own folder`);
  }
}
