// What a plugin is for, and how grave a change to one of its options is. Its definition says both.
import { asksForCredential, checksCaller } from "../../compiler/plugins/guards.ts";
import type { Impact, OptionImpact } from "../../model/options.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import { gravest } from "./change.ts";
import type { OptionChange } from "./options.ts";
import type { PluginView } from "./view.ts";

type Direction = "more" | "less";

const SHORTHANDS = {
  loosens: { more: "security", less: "breaking" },
  tightens: { more: "breaking", less: "security" },
} as const;

export function authenticates({ definition }: Pick<PluginView, "definition">): boolean {
  return asksForCredential(definition);
}

export function guards(plugin: Pick<PluginView, "definition">): boolean {
  return authenticates(plugin) || plugin.definition.kind === "guard" || checksCaller(plugin.definition);
}

export function limits({ definition }: PluginView): boolean {
  return definition.kind === "limit";
}

/** If a guard's schema does not say what a change means, assume that it may let someone in. */
export function impactOf(definition: AnyPlugin, change: OptionChange): Impact {
  return judge(change.impact ?? (guards({ definition }) ? "security" : "other"), change);
}

export function judge(impact: OptionImpact, change: Pick<OptionChange, "before" | "after" | "move">): Impact {
  const { before, after } = change;
  if (typeof impact === "function") return impact(before, after);
  // Without such a list, all are allowed.
  if (impact === "allows")
    return judge(before === undefined || after === undefined ? "tightens" : "loosens", change);
  const ways = impact === "loosens" || impact === "tightens" ? SHORTHANDS[impact] : impact;
  if (typeof ways === "string") return ways;
  return gravest(directionsOf(change).map((direction) => ({ impact: ways[direction] ?? "other" })));
}

/** Both, for a value that was swapped for another. */
function directionsOf({ before, after, move }: Pick<OptionChange, "before" | "after" | "move">): Direction[] {
  if (move) return [move === "gains" ? "more" : "less"];
  if (typeof before === "number" && typeof after === "number") return [after > before ? "more" : "less"];
  if (before === undefined || before === false) return after === false || after === undefined ? [] : ["more"];
  return after === undefined || after === false ? ["less"] : ["more", "less"];
}
