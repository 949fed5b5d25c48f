import type { Impact } from "../../model/options.ts";
import { printable } from "../words.ts";

export type { Impact };

/** The gravest first. */
export const IMPACTS: readonly Impact[] = ["security", "breaking", "other"];

export interface Finding {
  readonly impact: Impact;
  /** Worded to follow the name of what changed. All text from a config must go into it through `quote`. */
  readonly message: string;
}

export interface Change {
  readonly kind: "route" | "consumer" | "gateway";
  readonly name: string;
  readonly type: "added" | "removed" | "changed";
  readonly findings: readonly Finding[];
}

export function finding(impact: Impact, message: string): Finding {
  return { impact, message };
}

/** Marks text as a config's own. Each format then redacts it, and keeps it from being read as markup. */
export function quote(text: string | number): string {
  return `\`${printable(String(text)).replaceAll("`", "\\u0060") || '""'}\``;
}

export function listed(items: readonly string[]): string {
  return items.length > 8 ? `${items.slice(0, 6).join(", ")} and ${items.length - 6} more` : items.join(", ");
}

export function gravest(findings: readonly Pick<Finding, "impact">[]): Impact {
  return IMPACTS.find((impact) => findings.some((each) => each.impact === impact)) ?? "other";
}

/** Each key of either map, with what both have under it. */
export function paired<Value>(
  before: ReadonlyMap<string, Value>,
  after: ReadonlyMap<string, Value>,
): [key: string, before: Value | undefined, after: Value | undefined][] {
  return [...new Set([...after.keys(), ...before.keys()])].map((key) => [
    key,
    before.get(key),
    after.get(key),
  ]);
}

export function without<Item>(items: readonly Item[], others: readonly Item[]): Item[] {
  const excluded = new Set(others);
  return items.filter((item) => !excluded.has(item));
}

/** Adds the value under `name`, or under `name'` if that is taken. */
export function setUnderFreeName<Value>(map: Map<string, Value>, name: string, value: Value): void {
  if (map.has(name)) setUnderFreeName(map, `${name}'`, value);
  else map.set(name, value);
}
