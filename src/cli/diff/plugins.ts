import { isDeepStrictEqual } from "node:util";
import { nodeOfValidator } from "../../compiler/schema/schema-set.ts";
import { isMap } from "../../compiler/source/located.ts";
import { leavesOf } from "../inspect/options.ts";
import { describeFilter, describeOwner } from "../inspect/wording.ts";
import { type Finding, finding, type Impact, listed, paired, quote } from "./change.ts";
import { compareOptions, type OptionChange, summarise } from "./options.ts";
import type { SchemaComparison } from "./schemas.ts";
import type { PluginView, PluginViews } from "./view.ts";

const LOOPHOLES = /(?:^|\.)(?:anonymous_consumer|allow_degradation)$/;

/** forward-auth names no consumer and so has no role, but it decides who may call. */
export function authenticates({ definition }: PluginView): boolean {
  return definition.role === "authentication" || definition.name.endsWith("-auth");
}

/** Whether some callers may pass it unchecked. */
export function hasLoophole({ use, options }: PluginView): boolean {
  const opens = leavesOf(options.at).some(({ at }) => at.value && LOOPHOLES.test(String(at.path.at(-1))));
  return opens || use.filter !== undefined || use.reportOnly === true;
}

function guards(plugin: PluginView): boolean {
  return authenticates(plugin) || plugin.definition.isGuard === true;
}

function limits({ use }: PluginView): boolean {
  return use.plugin.startsWith("limit-");
}

export function comparePlugins(
  before: PluginViews,
  after: PluginViews,
  schemas: SchemaComparison,
): Finding[] {
  const count = (plugins: PluginViews): number => [...plugins.values()].filter(authenticates).length;
  return paired(before, after).flatMap(([name, old, now]): Finding[] => {
    // Only a consumer's plugins are here when they are disabled.
    const wasExempt = old?.use.disabled === true;
    if (now?.use.disabled) {
      return wasExempt
        ? []
        : [finding(guards(now) ? "security" : "other", `is now exempt from ${quote(name)}`)];
    }
    if (old && now && !wasExempt) return compareUses(old, now, schemas);
    if (now) {
      const refuses = !now.use.reportOnly && (guards(now) || limits(now) || validatorsOf(now).size > 0);
      return [finding(refuses ? "breaking" : "other", `gains ${describePlugin(now)}`)];
    }
    if (!old || wasExempt) return [finding("breaking", `is no longer exempt from ${quote(name)}`)];
    const isSwapped = authenticates(old) && count(after) >= count(before);
    return [finding(isSwapped ? "breaking" : guards(old) ? "security" : "other", `loses ${quote(name)}`)];
  });
}

export function describePlugin({ use, options }: PluginView): string {
  const parts = [
    ...summarise(options),
    ...(use.filter ? [`only when ${quote(describeFilter(use))}`] : []),
    ...(use.reportOnly ? ["report only"] : []),
    ...(use.disabled ? ["disabled"] : []),
  ];
  return quote(use.plugin) + (parts.length > 0 ? ` (${listed(parts)})` : "");
}

function compareUses(old: PluginView, now: PluginView, schemas: SchemaComparison): Finding[] {
  const name = quote(now.use.plugin);
  const inline = paired(validatorsOf(old), validatorsOf(now));
  // An inline schema is compared by its meaning.
  const options = compareOptions(old.options, now.options).filter(
    ({ path }) => inline.length === 0 || !/^\w*schema\b/.test(path),
  );
  const isSameOwner = old.use.owner === now.use.owner;
  // Such as a proto, or the plugin's metadata.
  const isRecompiled =
    isSameOwner &&
    inline.length === 0 &&
    JSON.stringify(old.options.at.value) === JSON.stringify(now.options.at.value) &&
    !isDeepStrictEqual(old.use.settings, now.use.settings);
  return [
    ...options.map((each) => finding(impactOf(now, each), `${name}: ${each.message}`)),
    ...inline.flatMap(([key, ours, theirs]) =>
      schemas.compare(ours, theirs, `the ${quote(key)} schema of ${name}`, "request"),
    ),
    ...compareMeta(old, now),
    isRecompiled && finding("other", `${name} has the same options, but what they refer to has changed`),
    !isSameOwner &&
      limits(now) &&
      finding("other", `${name} now uses other counters, those of ${quote(describeOwner(now.use.owner))}`),
  ].filter((each) => each !== false);
}

function compareMeta({ use: old }: PluginView, plugin: PluginView): Finding[] {
  const { use: now } = plugin;
  const name = quote(now.plugin);
  const weaker = guards(plugin) ? "security" : "other";
  return [
    !old.reportOnly && now.reportOnly && finding(weaker, `${name} now only reports`),
    old.reportOnly && !now.reportOnly && finding("breaking", `${name} now refuses what it only reported`),
    now.filter &&
      !isDeepStrictEqual(old.filter, now.filter) &&
      finding(weaker, `${name} now runs only when ${quote(describeFilter(now))}`),
    old.filter &&
      !now.filter &&
      finding(guards(plugin) || limits(plugin) ? "breaking" : "other", `${name} now always runs`),
    old.priority !== now.priority && finding("other", `${name}: priority ${old.priority} → ${now.priority}`),
    !isDeepStrictEqual(old.errorResponse, now.errorResponse) &&
      finding("other", `${name} refuses with another body`),
  ].filter((each) => typeof each === "object");
}

function impactOf(plugin: PluginView, { path, before, after, message }: OptionChange): Impact {
  if (authenticates(plugin)) {
    if (LOOPHOLES.test(path)) return after ? "security" : "breaking";
    if (/^(?:uri|host|jwks_uri|issuer|audience)$/.test(path)) return "security";
    return /^(?:header|query|cookie)$/.test(path) ? "breaking" : "other";
  }
  if (guards(plugin)) {
    if (/^`(?:whitelist` (?:loses|is now)|blacklist` (?:gains|is now))/.test(message)) return "breaking";
    return /^(?:whitelist|blacklist|allowed_by_methods|type)\b/.test(path) ? "security" : "other";
  }
  if (!limits(plugin) || typeof before !== "number" || typeof after !== "number") return "other";
  const isTighter = path.endsWith("time_window")
    ? after > before
    : /\b(?:count|rate|burst|conn)$/.test(path) && after < before;
  return isTighter ? "breaking" : "other";
}

function validatorsOf({ use: { settings } }: PluginView): Map<string, number> {
  const found = new Map<string, number>();
  for (const [key, value] of Object.entries(isMap(settings) ? settings : {})) {
    const node = nodeOfValidator(value);
    if (node !== undefined) found.set(key, node);
  }
  return found;
}
