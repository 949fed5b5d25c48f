import type { Automaton, Marks } from "./automaton.ts";
import { findCaptures } from "./captures.ts";

/**
 * A regex that gives the engine's own answers without backtracking. The methods of strings, such as
 * `replace`, all go through its `exec`.
 */
export class LinearRegExp extends RegExp {
  readonly #automaton: Automaton;
  /** The text of a global search that is under way. */
  #marked: { readonly text: string; readonly marks: Marks | undefined } | undefined;

  /** `split` and `matchAll` make a copy, from a regex and flags alone. */
  constructor(source: string | LinearRegExp, flags: string, automaton?: Automaton) {
    super(source, flags);
    this.#automaton = automaton ?? (source as LinearRegExp).#automaton;
  }

  override test(value: string): boolean {
    if (this.global || this.sticky) return this.exec(value) !== null;
    const text = String(value);
    const automaton = this.#automaton;
    return automaton.matches(automaton.program.search, text, 0, automaton.mark(text));
  }

  override exec(value: string): RegExpExecArray | null {
    const text = String(value);
    const automaton = this.#automaton;
    const { start, search, groups } = automaton.program;
    const goesOn = this.global || this.sticky;
    const first = this.sticky ? start : search;
    const from = goesOn ? this.lastIndex : 0;
    const marks = this.#marked?.text === text ? this.#marked.marks : automaton.mark(text);
    const isFound = from <= text.length && automaton.matches(first, text, from, marks);
    this.#marked = goesOn && (isFound || this.sticky) ? { text, marks } : undefined;
    if (isFound && (!groups || this.hasIndices)) return super.exec(text);

    const places = isFound ? findCaptures(automaton, first, text, from, marks) : undefined;
    if (goesOn) this.lastIndex = places?.[1] ?? 0;
    return places ? asMatch(text, places, groups ?? []) : null;
  }
}

function asMatch(input: string, places: readonly number[], names: readonly string[]): RegExpExecArray {
  const captures: (string | undefined)[] = [];
  let groups: Record<string, string | undefined> | undefined;
  for (const [group, name] of ["", ...names].entries()) {
    const end = places[2 * group + 1] as number;
    captures.push(end < 0 ? undefined : input.slice(places[2 * group], end));
    if (name === "") continue;
    groups ??= Object.create(null) as Record<string, string | undefined>;
    groups[name] ??= captures[group];
  }
  return Object.assign(captures, { index: places[0], input, groups }) as RegExpExecArray;
}
