// Compares what two builds hold one OpenAPI operation's callers to.
import type { Alternative, Requirement } from "../../model/security.ts";
import type { SecuritySettings } from "../../worker/security/plugin.ts";
import { describeAlternative } from "../inspect/wording.ts";
import { type Finding, finding, listed, paired, quote, without } from "./change.ts";
import { impactOf } from "./impacts.ts";
import { compareOptions } from "./options.ts";
import type { ConsumerView, NestedView, PluginView } from "./view.ts";

export function describeSecurity(plugin: PluginView): string {
  return `\`security\` (${requirementOf(plugin).map(worded).join(" or ") || "nobody passes"})`;
}

export function compareSecurity(before: PluginView, after: PluginView): Finding[] {
  const [old, now] = [requirementOf(before), requirementOf(after)];
  const beyond = (ours: Requirement, theirs: Requirement): Alternative[] =>
    ours.filter((alternative) => !theirs.some((other) => implies(alternative, other)));
  const moved = [
    ...beyond(now, old).map((each) =>
      finding("security", `now admits callers with ${worded(each)}${inPlaceOf(each, old, "it asked")}`),
    ),
    ...beyond(old, now).map((each) =>
      finding(
        "breaking",
        `no longer admits callers with ${worded(each)}${inPlaceOf(each, now, "it now asks")}`,
      ),
    ),
  ];
  // The first scheme that passes names the consumer.
  if (moved.length === 0 && describeSecurity(before) !== describeSecurity(after))
    moved.push(finding("other", `now has ${describeSecurity(after)}`));

  const options = paired(schemesOf(before), schemesOf(after)).flatMap(([name, ours, theirs]) => {
    if (!ours || !theirs) return [];
    const [from, to] = [ours.definition.name, theirs.definition.name];
    if (from !== to)
      return finding("security", `checks the scheme ${quote(name)} with ${quote(to)}, not ${quote(from)}`);
    return compareOptions(ours.options, theirs.options).map((each) =>
      finding(impactOf(theirs.definition, each), `the scheme ${quote(name)}: ${quote(to)}: ${each.message}`),
    );
  });
  return [...moved, ...options];
}

/** The scopes of a consumer, and of those credentials that have their own in either build. */
export function compareGrants(old: ConsumerView, now: ConsumerView): Finding[] {
  const compare = (lead: string, from: readonly string[] = [], to: readonly string[] = []): Finding[] => {
    const [gained, lost] = [without(to, from), without(from, to)];
    return [
      gained.length > 0 && finding("security", `${lead}gains the scope ${listed(gained.map(quote))}`),
      lost.length > 0 && finding("breaking", `${lead}loses the scope ${listed(lost.map(quote))}`),
    ].filter((each) => each !== false);
  };
  const ofCredentials = paired(old.credentialScopes, now.credentialScopes)
    .filter(([id, from, to]) => (from ?? to) && old.credentials.has(id) && now.credentials.has(id))
    .flatMap(([id, from = old.scopes, to = now.scopes]) => compare(`the credential ${quote(id)} `, from, to));
  return [...compare("", old.scopes, now.scopes), ...ofCredentials];
}

/** Whether whoever meets `alternative` meets `other` too. */
function implies(alternative: Alternative, other: Alternative): boolean {
  return Object.entries(other).every(
    ([name, scopes]) =>
      Object.hasOwn(alternative, name) && scopes.every((scope) => alternative[name]?.includes(scope)),
  );
}

/** Names the stricter alternative that the other side has in its place. */
function inPlaceOf(alternative: Alternative, others: Requirement, asks: string): string {
  const stricter = others.find((other) => implies(other, alternative));
  return stricter ? `, where ${asks} for ${worded(stricter)}` : "";
}

function worded(alternative: Alternative): string {
  return Object.keys(alternative).length === 0 ? "no credential" : quote(describeAlternative(alternative));
}

function requirementOf({ use }: PluginView): Requirement {
  return (use.settings as SecuritySettings).requirement;
}

function schemesOf({ nested }: PluginView): Map<string, NestedView> {
  return new Map(nested.map((each) => [String(each.options.at.path.at(-2)), each]));
}
