import { isDeepStrictEqual } from "node:util";
import { nodeOfValidator } from "../../compiler/schema/schema-set.ts";
import { isMap } from "../../compiler/source/located.ts";
import { SECURITY_PLUGIN } from "../../model/security.ts";
import { describeFilter, describeOwner } from "../inspect/wording.ts";
import { type Finding, finding, type Impact, listed, paired, quote, setUnderFreeName } from "./change.ts";
import { authenticates, guards, impactOf, limits } from "./impacts.ts";
import { compareOptions, defaultsOf, summarise } from "./options.ts";
import type { SchemaComparison } from "./schemas.ts";
import { compareSecurity, describeSecurity } from "./security.ts";
import type { NestedView, PluginView, PluginViews } from "./view.ts";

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
      return [finding(impactOfGaining(now), `gains ${describePlugin(now)}`)];
    }
    if (!old || wasExempt) return [finding("breaking", `is no longer exempt from ${quote(name)}`)];
    // No other plugin can replace this one, since none checks a document's scopes.
    if (name === SECURITY_PLUGIN) return [finding("security", `loses ${describePlugin(old)}`)];
    const isSwapped = authenticates(old) && count(after) >= count(before);
    return [finding(isSwapped ? "breaking" : guards(old) ? "security" : "other", `loses ${quote(name)}`)];
  });
}

/** A plugin that is no guard may open something, as by trusting a header or another site. */
function impactOfGaining(plugin: PluginView): Impact {
  const { use, definition, options } = plugin;
  if (guards(plugin) || limits(plugin) || validatorsOf(plugin).size > 0)
    return use.reportOnly ? "other" : "breaking";
  const changes = compareOptions(defaultsOf(options), options);
  return changes.some((each) => impactOf(definition, each) === "security") ? "security" : "other";
}

export function describePlugin(plugin: PluginView): string {
  const { use, options } = plugin;
  if (use.plugin === SECURITY_PLUGIN) return describeSecurity(plugin);
  const alternatives = [...alternativesOf(plugin).keys()].map(quote);
  const parts = [
    ...(alternatives.length > 0 ? [alternatives.join(" or ")] : summarise(options)),
    ...(use.filter ? [`only when ${quote(describeFilter(use, plugin.definition))}`] : []),
    ...(use.reportOnly ? ["report only"] : []),
    ...(use.disabled ? ["disabled"] : []),
  ];
  return quote(use.plugin) + (parts.length > 0 ? ` (${listed(parts)})` : "");
}

function compareUses(old: PluginView, now: PluginView, schemas: SchemaComparison): Finding[] {
  if (now.use.plugin === SECURITY_PLUGIN) return compareSecurity(old, now);
  const name = quote(now.use.plugin);
  const inline = paired(validatorsOf(old), validatorsOf(now));
  const nesting = [...old.nested, ...now.nested].map((each) => each.option);
  // Inline schemas and alternatives are compared by their meaning.
  const options = compareOptions(old.options, now.options).filter(
    ({ path }) =>
      !nesting.some((option) => path.startsWith(option)) &&
      (inline.length === 0 || !/^\w*schema\b/.test(path)),
  );
  const isSameOwner = old.use.owner === now.use.owner;
  // The options are the same, but something that they refer to has changed, such as a proto or the plugin's
  // metadata.
  const isRecompiled =
    isSameOwner &&
    inline.length === 0 &&
    JSON.stringify(old.options.at.value) === JSON.stringify(now.options.at.value) &&
    !isDeepStrictEqual(old.use.settings, now.use.settings);
  return [
    ...options.map((each) => finding(impactOf(now.definition, each), `${name}: ${each.message}`)),
    ...inline.flatMap(([key, ours, theirs]) =>
      schemas.compare(ours, theirs, `the ${quote(key)} schema of ${name}`, "request"),
    ),
    ...compareAlternatives(old, now),
    ...compareMeta(old, now),
    isRecompiled && finding("other", `${name} has the same options, but what they refer to has changed`),
    !isSameOwner &&
      limits(now) &&
      finding("other", `${name} now uses other counters, those of ${quote(describeOwner(now.use.owner))}`),
  ].filter((each) => each !== false);
}

/** Any one of them admits a caller, so one more is a way in. */
function compareAlternatives(before: PluginView, after: PluginView): Finding[] {
  const say = (impact: Impact, text: string): Finding => finding(impact, `${quote(after.use.plugin)}${text}`);
  const [old, now] = [alternativesOf(before), alternativesOf(after)];
  const findings = paired(old, now).flatMap(([name, ours, theirs]) => {
    if (!ours) return say("security", ` now admits callers by ${quote(name)} too`);
    if (!theirs) return say("breaking", ` no longer admits callers by ${quote(name)}`);
    return compareOptions(ours.options, theirs.options).map((each) =>
      say(impactOf(theirs.definition, each), `: ${quote(name)}: ${each.message}`),
    );
  });
  const [from, to] = [old, now].map((each) =>
    [...each.keys()].filter((name) => old.has(name) && now.has(name)),
  );
  return isDeepStrictEqual(from, to)
    ? findings
    : [...findings, say("other", " tries its plugins in another order")];
}

function alternativesOf({ nested }: PluginView): Map<string, NestedView> {
  const alternatives = new Map<string, NestedView>();
  for (const each of nested) setUnderFreeName(alternatives, each.definition.name, each);
  return alternatives;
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
      finding(weaker, `${name} now runs only when ${quote(describeFilter(now, plugin.definition))}`),
    old.filter &&
      !now.filter &&
      finding(guards(plugin) || limits(plugin) ? "breaking" : "other", `${name} now always runs`),
    old.priority !== now.priority && finding("other", `${name}: priority ${old.priority} → ${now.priority}`),
    !isDeepStrictEqual(old.errorResponse, now.errorResponse) &&
      finding("other", `${name} refuses with another body`),
  ].filter((each) => typeof each === "object");
}

function validatorsOf({ use: { settings } }: PluginView): Map<string, number> {
  const found = new Map<string, number>();
  for (const [key, value] of Object.entries(isMap(settings) ? settings : {})) {
    const node = nodeOfValidator(value);
    if (node !== undefined) found.set(key, node);
  }
  return found;
}
