// A plugin may run others, which then stand somewhere in its settings.

import type { CompiledGateway } from "../../compiler/compile.ts";
import { kindIn } from "../../compiler/plugins/catalogue.ts";
import type { NestedPlugin } from "../../model/build.ts";

/** Those of `pluginsIn` that name a consumer. */
export function authenticatorsIn(uses: unknown, { catalogue }: CompiledGateway): NestedPlugin[] {
  return pluginsIn(uses).filter(({ plugin }) => kindIn(catalogue, plugin) === "authentication");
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
export function mapPlugins<Value>(root: Value, change: (use: NestedPlugin) => NestedPlugin): Value {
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
