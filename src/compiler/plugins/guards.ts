// The one definition of a guard: a plugin that keeps strangers out.
import { type AnyPlugin, kindOf } from "../../model/plugin.ts";

/** Whether it refuses some callers for who they are. A blacklist does, and is no guard. */
export function checksCaller(definition: AnyPlugin): boolean {
  return kindOf(definition) === "authentication" || Boolean(definition.isGuard);
}

/** Whether no stranger passes it with these options. `PluginUse.isGuard` adds what `_meta` says. */
export function isGuardWith(definition: AnyPlugin, options: unknown): boolean {
  const { isGuard } = definition;
  return typeof isGuard === "function" ? isGuard(options) === true : checksCaller(definition);
}
