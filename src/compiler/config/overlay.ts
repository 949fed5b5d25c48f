import type { Report } from "../report.ts";
import { isMap, type Located, originsOf, setMember } from "../source/located.ts";
import { identityOf } from "./identity.ts";

/** The nested lists whose items are merged by identity. At the top level, every list of maps is. */
const NESTED_LISTS = new Set(["routes", "consumers", "credentials"]);

/** Changes `base` in place: maps merge by key, lists of things by identity, and `null` removes a value. */
export function layOver(base: Located, overlay: Located, report: Report): void {
  const target = base.value as object;
  for (const [key, member] of overlay.entries()) {
    // Create the map first. Otherwise a `null` that is meant to remove a plugin would be copied in, and
    // switch it on.
    if (key === "plugins" && isMap(member.value) && !isMap(base.at(key).value))
      setMember(target, key, {}, member.origin);
    const existing = base.at(key);
    if (member.value === null && member.origin.text === "") {
      if (existing.value !== undefined || base.path.at(-1) === "plugins")
        report.error(
          member.name,
          `\`${key}\` has nothing after it`,
          "write `null` to remove it, or `{}` to have it",
        );
    } else if (member.value === null) {
      Reflect.deleteProperty(target, key);
      originsOf(target).delete(key);
    } else if (isMap(member.value) && isMap(existing.value)) {
      layOver(existing, member, report);
    } else if (isListOfThings(existing) && isListOfThings(member)) {
      mergeThings(existing, member, report);
    } else {
      setMember(target, key, member.value, member.origin);
    }
  }
}

function isListOfThings({ value, path }: Located): boolean {
  const isInPlace = path.length === 1 || (NESTED_LISTS.has(String(path.at(-1))) && !path.includes("plugins"));
  return isInPlace && Array.isArray(value) && value.every(isMap);
}

function mergeThings(base: Located, overlay: Located, report: Report): void {
  const things = base.value as unknown[];
  if (overlay.items().length === 0 && things.length > 0)
    report.warn(overlay, "an empty list leaves every entry in place", "write `null` to remove them all");
  const known = new Map<string | undefined, Located[]>();
  for (const item of base.items())
    known.set(identityOf(item), [...(known.get(identityOf(item)) ?? []), item]);
  known.delete(undefined);
  const byLooks = new Map(base.items().map((item) => [looksOf(item), item]));
  byLooks.delete(undefined);

  for (const item of overlay.items()) {
    const identity = identityOf(item);
    const matches = (known.get(identity) ?? []).filter((each) => isOfSameService(each, item));
    const [match, rival] = matches;
    if (rival)
      report.error(item, `\`${identity}\` could mean any of ${matches.length} entries`, "give each an `id`");
    else if (match) layOver(match, item, report);
    else {
      // Look for a misspelt name: the entry that the overlay was meant to change would be deployed unchanged.
      const meant = byLooks.get(looksOf(item));
      if (meant && !known.has(identity))
        report.warn(
          item,
          `\`${identity}\` is added as a new entry`,
          `did you mean \`${identityOf(meant)}\`?`,
        );
      setMember(things, things.length, item.value, item.origin);
    }
  }
}

/** A name without its letter case and punctuation. */
function looksOf(item: Located): string | undefined {
  const isNamed = ["id", "username", "name"].some((key) => item.has(key));
  return isNamed
    ? identityOf(item)
        ?.normalize("NFKC")
        .toLowerCase()
        .replace(/[\s._-]/g, "")
    : undefined;
}

/** Routes of different services may share a name. */
function isOfSameService(base: Located, overlay: Located): boolean {
  const [ours, theirs] = [base, overlay]
    .map((item) => item.at("service_id").value)
    .map((id) => (isMap(id) ? undefined : id));
  return base.has("id") || ours === undefined || theirs === undefined || String(ours) === String(theirs);
}
