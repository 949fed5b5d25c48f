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

/** Whether it makes callers present a credential, whether or not it names a consumer. */
export function asksForCredential(definition: AnyPlugin): boolean {
  if (kindOf(definition) === "authentication" || definition.checksCredential) return true;
  // Plugins written for the first release have no `kind`, and that release went by the name.
  return definition.kind === undefined && definition.name.endsWith("-auth");
}
