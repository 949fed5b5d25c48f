// What differs between two schemas at one value, leaving their subschemas aside.

import { escapeStep } from "../../http/pointer.ts";
import { listed, paired, quote, without } from "./change.ts";
import type { Shape } from "./schema-shape.ts";

/** Whether fewer values pass, or more, or it cannot be said. A `widened` schema only gains an optional field. */
export type Effect = "stricter" | "looser" | "different" | "widened";

export interface Difference {
  readonly effect: Effect;
  /** Words the difference, to follow the schema's name. `pointer` locates the value, and is empty at the top. */
  say(pointer: string): string;
}

const TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"];

export function difference(effect: Effect, text: string): Difference {
  return { effect, say: (pointer) => (pointer === "" ? ` ${text}` : `: ${quote(pointer)} ${text}`) };
}

export function stepTo(name: string): string {
  return `/${escapeStep(name)}`;
}

export function compareShapes(before: Shape, after: Shape): Difference[] {
  const [wasNever, isNever] = [before, after].map((shape) => shape.rules.has("never"));
  if (wasNever || isNever) {
    if (wasNever === isNever) return [];
    return [
      isNever ? difference("stricter", "is no longer allowed") : difference("looser", "is now allowed"),
    ];
  }
  const rules = paired(constAsEnum(before.rules), constAsEnum(after.rules));
  return [
    ...compareFields(before, after),
    ...rules.flatMap(([keyword, old, now]) => compareRule(keyword, old, now)),
  ];
}

function compareFields(before: Shape, after: Shape): Difference[] {
  const fieldsOf = ({ children, required }: Shape): Map<string, "required" | "optional"> => {
    const declared = [...children.keys()].flatMap((key) => /^properties\/(.*)/s.exec(key)?.[1] ?? []);
    return new Map(
      [...declared, ...required].map((name) => [name, required.has(name) ? "required" : "optional"]),
    );
  };
  const mayBeClosed =
    after.children.has("additionalProperties") || after.children.has("unevaluatedProperties");
  return paired(fieldsOf(before), fieldsOf(after)).flatMap(([name, old, now]): Difference[] => {
    const about = (effect: Effect, words: string): Difference[] => [
      { effect, say: (pointer) => ` ${words} ${quote(pointer + stepTo(name))}` },
    ];
    if (old === now) return [];
    if (now === "required")
      return about("stricter", old ? "now requires the field" : "gains the required field");
    if (now)
      return old
        ? about("looser", "no longer requires the field")
        : about("widened", "gains the optional field");
    return about(mayBeClosed ? "different" : "looser", "loses the field");
  });
}

function constAsEnum(rules: Shape["rules"]): Shape["rules"] {
  const lists = [...(rules.get("enum") ?? []), ...(rules.get("const") ?? []).map((value) => [value])];
  const rest = [...rules].filter(([keyword]) => keyword !== "const");
  return new Map(lists.length > 0 ? [...rest, ["enum", lists]] : rest);
}

function compareRule(keyword: string, old: unknown[] | undefined, now: unknown[] | undefined): Difference[] {
  if (keyword === "type") return compareTypes(old, now);
  if (keyword === "enum" && old && now) return compareEnums(old, now);
  const isLowerBound = /^min|Minimum/.test(keyword);
  const isBound = isLowerBound || /^max|Maximum/.test(keyword);
  const [from, to] = [old, now].map((values) => {
    if (values && isBound) return String((isLowerBound ? Math.max : Math.min)(...(values as number[])));
    const spelt = values?.map((value) => (typeof value === "string" ? value : JSON.stringify(value)));
    return spelt && [...new Set(spelt)].sort().join(" and ");
  });
  if (from === to) return [];
  if (to === undefined) return [difference("looser", `loses its ${keyword}`)];
  if (from === undefined) return [difference("stricter", `gains ${keyword} ${quote(to)}`)];
  const isStricter = isLowerBound ? Number(to) > Number(from) : Number(to) < Number(from);
  const effect = isBound ? (isStricter ? "stricter" : "looser") : "different";
  return [difference(effect, `changes its ${keyword}: ${quote(from)} → ${quote(to)}`)];
}

function compareEnums(old: unknown[], now: unknown[]): Difference[] {
  const allowed = (lists: unknown[]): string[] => common(lists, (value) => [quote(JSON.stringify(value))]);
  const [from, to] = [allowed(old), allowed(now)];
  const [lost, gained] = [without(from, to), without(to, from)];
  return [
    ...(lost.length > 0 ? [difference("stricter", `no longer allows ${listed(lost)}`)] : []),
    ...(gained.length > 0 ? [difference("looser", `now allows ${listed(gained)}`)] : []),
  ];
}

function compareTypes(old: unknown[] = [], now: unknown[] = []): Difference[] {
  const allowed = (lists: unknown[]): string[] =>
    common([TYPES, ...lists], (type) => (type === "number" ? ["integer", "number"] : [String(type)]));
  const [from, to] = [allowed(old), allowed(now)];
  const [loses, gains] = [without(from, to).length > 0, without(to, from).length > 0];
  const named = (types: string[]): string =>
    types.length === TYPES.length
      ? "any"
      : without(types, types.includes("number") ? ["integer"] : []).join(" or ") || "none";
  const effect = loses && gains ? "different" : loses ? "stricter" : "looser";
  return loses || gains ? [difference(effect, `changes its type: ${named(from)} → ${named(to)}`)] : [];
}

/** What every one of the lists has. */
function common(lists: readonly unknown[], spell: (item: unknown) => string[]): string[] {
  const spelt = lists.map((list) => [...new Set((list as unknown[]).flatMap(spell))]);
  return spelt.reduce((kept, list) => without(kept, without(kept, list)));
}
