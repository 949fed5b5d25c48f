// Compares values as they are written, with their defaults. A secret is compared, and never shown.
import { isDeepStrictEqual } from "node:util";
import { isMap, type Located } from "../../compiler/source/located.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference } from "../../model/secret.ts";
import { isHidden, leavesOf, schemaOfMember } from "../inspect/options.ts";
import { isCredentialName } from "../inspect/wording.ts";
import { listed, paired, quote } from "./change.ts";
import type { Options } from "./view.ts";

export interface OptionChange {
  /** Such as `rules[0].count`. */
  readonly path: string;
  readonly before: unknown;
  readonly after: unknown;
  readonly message: string;
}

const NOT_SHOWN = "(not shown)";
/** The lists whose order means nothing. */
const SETS = /(?:list|headers|methods|algorithms|claims_to_verify|remove|by_regex|pb_option)$/;

export function compareOptions(
  before: Options | undefined,
  after: Options | undefined,
  path = "",
): OptionChange[] {
  const [old, now] = [before?.at.value, after?.at.value];
  if (isDeepStrictEqual(old, now)) return [];
  const areLists = Array.isArray(old) && Array.isArray(now);
  const said = (text: string): OptionChange => ({
    path,
    before: old,
    after: now,
    message: `${quote(path)} ${text}`,
  });

  if (areLists && SETS.test(path)) {
    const only = (ours: Options | undefined, theirs: unknown[]): string[] => {
      const known = new Set(theirs.map((each) => JSON.stringify(each)));
      return [...membersOf(ours).values()].filter(({ at }) => !known.has(JSON.stringify(at.value))).map(show);
    };
    const moves = Object.entries({ gains: only(after, old), loses: only(before, now) });
    return moves
      .filter(([, items]) => items.length > 0)
      .map(([verb, items]) => said(`${verb} ${listed(items)}`));
  }
  const areMaps = [old, now].every((each) => each === undefined || isMap(each));
  const hasMembers = Object.keys({ ...(old as object), ...(now as object) }).length > 0;
  if ((areMaps && hasMembers) || (areLists && old.length === now.length && old.every(isMap))) {
    return paired(membersOf(before), membersOf(after)).flatMap(([key, ours, theirs]) =>
      compareOptions(ours, theirs, areMaps ? `${path}${path && "."}${key}` : `${path}[${key}]`),
    );
  }
  if (!before || !after) return [said(after ? `is now ${show(after)}` : "is no longer set")];
  const [from, to] = [show(before), show(after)];
  return [said(from === to ? `changes ${NOT_SHOWN}` : `${from} → ${to}`)];
}

/** The options that are not at their defaults, less any inline schema. */
export function summarise(options: Options): string[] {
  return [...membersOf(options)]
    .filter(
      ([key, { at, schema }]) => !key.endsWith("_schema") && !isDeepStrictEqual(at.value, schema?.default),
    )
    .map(([key, member]) => `${quote(key)} ${show(member)}`);
}

function membersOf(options: Options | undefined): Map<string, Options> {
  if (!options) return new Map();
  const { at, schema } = options;
  const member = (inner: Located, own: OptionsSchema | undefined): Options => ({
    at: inner,
    schema: schema?.writeOnly ? { writeOnly: true } : own,
  });
  const isClosed =
    schema?.properties !== undefined && !schema.additionalProperties && !schema.patternProperties;
  const entries = at.entries().filter(([key]) => !(isClosed && key.startsWith("x-")));
  return new Map([
    ...at.items().map((item, index) => [String(index), member(item, schema?.items)] as const),
    ...entries.map(([key, inner]) => [key, member(inner, schemaOfMember(schema, key))] as const),
  ]);
}

function show({ at, schema }: Options): string {
  if (leavesOf(at, schema).some((leaf) => isHidden(leaf) || goesWithCredential(leaf.at))) return NOT_SHOWN;
  return quote(typeof at.value === "string" ? at.value : JSON.stringify(at.value));
}

/** Whether a value is that of a header that carries a credential, or stands in a condition on one. */
function goesWithCredential({ path, value }: Located): boolean {
  if (isSecretReference(value)) return false;
  if (path.includes("vars")) return isCredentialName(String(value));
  const names = [...path.slice(-2), /^([\w-]+):/.exec(String(value))?.[1] ?? ""];
  return (
    path.some((key) => String(key).endsWith("headers")) &&
    names.some((name) => isCredentialName(String(name)))
  );
}
