// The other names under which common servers take a parameter or a form's field.
import { fold } from "../routing/spellings.ts";

/** More than any reader of brackets accepts. */
const MAX_STEPS = 32;

/** A name that was sent, as the declared one that it may be taken for. */
export interface Alias {
  readonly name: string;
  /** Keys in brackets that follow the name, such as `[a][b]`. Empty if they only mark an item of a list. */
  readonly brackets: string;
}

/** ASP.NET ignores case. Express and PHP read `a[]` and `[a]` as `a`, and PHP reads `a.b` and `a b` as `a_b`. */
export class Aliases {
  readonly #names: ReadonlySet<string>;
  readonly #bySteps = new Map<string, string[]>();

  constructor(names: Iterable<string>) {
    this.#names = new Set(names);
    for (const name of this.#names) {
      const key = keyOf(withoutItems(stepsOf(name)));
      this.#bySteps.set(key, [...(this.#bySteps.get(key) ?? []), name]);
    }
  }

  /** None for a name that is declared itself. */
  of(sent: string): Alias[] {
    if (this.#names.has(sent)) return [];
    const steps = stepsOf(sent);
    for (let length = steps.length; length > 0; length--) {
      const names = this.#bySteps.get(keyOf(steps.slice(0, length)));
      if (!names) continue;
      const rest = steps.slice(length);
      const brackets = rest.length === 1 && isItem(rest[0]) ? "" : rest.map((step) => `[${step}]`).join("");
      return names.map((name) => ({ name, brackets }));
    }
    // To PHP, a bracket that is never closed is an underscore.
    const names = this.#bySteps.get(keyOf([sent.trimStart().replaceAll("[", "_")]));
    return names?.map((name) => ({ name, brackets: "" })) ?? [];
  }
}

function stepsOf(name: string): string[] {
  const [bare = ""] = name.split("\0", 1);
  return bare
    .replace(/^[ [\]]+/, "")
    .split("[", MAX_STEPS)
    .map((step) => step.split("]", 1)[0] as string);
}

function isItem(step: string | undefined): boolean {
  return step !== undefined && /^\d*$/.test(step);
}

function withoutItems(steps: readonly string[]): readonly string[] {
  return steps.length > 1 && steps.at(-1) === "" ? steps.slice(0, -1) : steps;
}

function keyOf(steps: readonly string[]): string {
  return fold(steps.join("[")).replace(/[ .]/g, "_");
}
