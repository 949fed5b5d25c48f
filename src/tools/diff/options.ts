// Compares values as they are written, with their defaults. A secret is compared, and never shown.

import { isDeepStrictEqual } from "node:util";
import { isMap, Located } from "../../compiler/source/located.ts";
import type { OptionImpact } from "../../model/options.ts";
import { holdsCredential } from "../inspect/credentials.ts";
import { isHidden, leavesOf, membersOf, schemaOfMember } from "../inspect/options.ts";
import { listed, paired, quote } from "./change.ts";
import type { Options } from "./view.ts";

export interface OptionChange {
  /** Such as `rules[0].count`. */
  readonly path: string;
  readonly before: unknown;
  readonly after: unknown;
  /** For a list whose order means nothing. */
  readonly move?: "gains" | "loses";
  /** What its schema, or the nearest one around it, says of a change. */
  readonly impact: OptionImpact | undefined;
  readonly message: string;
}

const NOT_SHOWN = "(not shown)";

export function compareOptions(
  before: Options | undefined,
  after: Options | undefined,
  path = "",
  inherited?: OptionImpact,
): OptionChange[] {
  const [old, now] = [before?.at.value, after?.at.value];
  if (isDeepStrictEqual(old, now)) return [];
  const { schema } = after ?? before ?? {};
  const impact = schema?.impact ?? inherited;
  const areLists = Array.isArray(old) && Array.isArray(now);
  const said = (text: string): OptionChange => ({
    path,
    before: old,
    after: now,
    impact,
    message: `${quote(path)} ${text}`,
  });

  if (areLists && isSet(schema, [...old, ...now])) {
    const only = (ours: Options | undefined, theirs: unknown[]): string[] => {
      const known = new Set(theirs.map((each) => JSON.stringify(each)));
      return [...optionsIn(ours).values()].filter(({ at }) => !known.has(JSON.stringify(at.value))).map(show);
    };
    const moves = { gains: only(after, old), loses: only(before, now) };
    return (["gains", "loses"] as const)
      .filter((move) => moves[move].length > 0)
      .map((move) => ({ ...said(`${move} ${listed(moves[move])}`), move }));
  }
  const areMaps = [old, now].every((each) => each === undefined || isMap(each));
  const hasMembers = Object.keys({ ...(old as object), ...(now as object) }).length > 0;
  if ((areMaps && hasMembers) || (areLists && old.length === now.length && old.every(isMap))) {
    return paired(optionsIn(before), optionsIn(after)).flatMap(([key, ours, theirs]) =>
      compareOptions(ours, theirs, areMaps ? `${path}${path && "."}${key}` : `${path}[${key}]`, impact),
    );
  }
  if (!before || !after) return [said(after ? `is now ${show(after)}` : "is no longer set")];
  const [from, to] = [show(before), show(after)];
  return [said(from === to ? `changes ${NOT_SHOWN}` : `${from} → ${to}`)];
}

/** The order of plain values means nothing, unless the schema says that it does. */
function isSet(schema: Options["schema"], items: readonly unknown[]): boolean {
  return schema?.ordered !== true && items.every((item) => typeof item !== "object");
}

/** The options as they are where nothing is written. */
export function defaultsOf({ at, schema }: Options): Options {
  const defaults = Object.entries(schema?.properties ?? {}).map(([key, each]) => [key, each.default]);
  const value = Object.fromEntries(defaults.filter(([, each]) => each !== undefined));
  return { at: new Located(value, at.origin, at.path), schema };
}

/** The options that are not at their defaults, less any inline schema. */
export function summarise(options: Options): string[] {
  return [...optionsIn(options)]
    .filter(
      ([key, { at, schema }]) => !key.endsWith("_schema") && !isDeepStrictEqual(at.value, schema?.default),
    )
    .map(([key, member]) => `${quote(key)} ${show(member)}`);
}

function optionsIn(options: Options | undefined): Map<string, Options> {
  if (!options) return new Map();
  const { at, schema } = options;
  const isClosed =
    schema?.properties !== undefined && !schema.additionalProperties && !schema.patternProperties;
  return new Map(
    membersOf(at)
      .filter(([key]) => !(isClosed && key.startsWith("x-")))
      .map(([key, member]) => [key, { at: member, schema: schemaOfMember(schema, key) }]),
  );
}

function show({ at, schema }: Options): string {
  if (leavesOf(at, schema).some(isHidden) || hasCredential(at)) return NOT_SHOWN;
  return quote(typeof at.value === "string" ? at.value : JSON.stringify(at.value));
}

function hasCredential(at: Located): boolean {
  return holdsCredential(at.path, at.value) || membersOf(at).some(([, member]) => hasCredential(member));
}
