// The one definition of a guard: a plugin that keeps strangers out.
import { type AnyPlugin, kindOf } from "../../model/plugin.ts";

/** Whether it refuses some callers for who they are. This includes a blacklist, although that is no guard. */
export function checksCaller(definition: AnyPlugin): boolean {
  return kindOf(definition) === "authentication" || Boolean(definition.isGuard);
}

/**
 * Whether it refuses every unknown caller with these options. `PluginUse.isGuard` also takes `_meta` into
 * account.
 */
export function isGuardWith(definition: AnyPlugin, options: unknown): boolean {
  const { isGuard } = definition;
  return typeof isGuard === "function" ? isGuard(options) === true : checksCaller(definition);
}
