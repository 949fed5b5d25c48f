// A backtracking engine takes exponential time when some state of the pattern's automaton can return to
// itself along two different paths that read the same text, and the match can still fail afterwards.
import { createRequire } from "node:module";
import type { CharSet, Concatenation, Element, NoParent } from "refa";

/** Past these, a pattern is given the benefit of the doubt. */
const MAX_POSITIONS = 2000;
const MAX_STEPS = 300_000;
/** A repetition that may run this often is as good as endless. */
const MANY = 20;

/** One character of the pattern. A successor is listed once for each way of getting there. */
interface Position {
  readonly id: number;
  readonly characters: CharSet;
  readonly next: Position[];
}

interface Fragment {
  readonly first: Position[];
  /** Where it can end. */
  readonly last: Position[];
  /** Where it can end with no assertion left to fail. */
  readonly certain: Position[];
  readonly empty: "never" | "if an assertion holds" | "always";
}

const NOTHING: Fragment = { first: [], last: [], certain: [], empty: "always" };

const require = createRequire(import.meta.url);
const verdicts = new Map<string, boolean>();

/** Errs towards false: for a pattern that is invalid, too large to analyse, or slow only in a lookaround. */
export function canTakeExponentialTime(source: string, flags: string): boolean {
  // Only a repeated group can match one text in two ways. Most patterns have none, and need no library.
  if (!/\)[*+{]/.test(source)) return false;
  const key = `${flags}/${source}`;
  if (!verdicts.has(key)) verdicts.set(key, analyse(source, flags));
  return verdicts.get(key) === true;
}

function analyse(source: string, flags: string): boolean {
  const { JS } = require("refa") as typeof import("refa");
  try {
    const { expression } = JS.Parser.fromLiteral({ source, flags }).parse({
      assertions: "unknown",
      backreferences: "unknown",
      simplify: false,
    });
    return new Automaton(expression.alternatives).hasAmbiguousLoop();
  } catch {
    return false;
  }
}

class Automaton {
  readonly #positions: Position[] = [];
  /** Once here, the match has succeeded, so nothing before it is tried again. */
  readonly #final: ReadonlySet<Position>;
  #steps = 0;

  constructor(alternatives: readonly NoParent<Concatenation>[]) {
    this.#final = new Set(this.#either(alternatives).certain);
  }

  hasAmbiguousLoop(): boolean {
    return this.#positions.some((start) => start.next.length > 1 && this.#returnsTwice(start));
  }

  /** Walks two paths in step from `start`, to see whether both come back to it after they have parted. */
  #returnsTwice(start: Position): boolean {
    const seen = new Set<string>();
    const pairs: [Position, Position, boolean][] = [[start, start, false]];
    for (const [left, right, hasParted] of pairs) {
      for (const [leftWay, a] of left.next.entries()) {
        for (const [rightWay, b] of right.next.entries()) {
          this.#step();
          const parted = hasParted || leftWay !== rightWay;
          if (!parted || this.#final.has(a) || this.#final.has(b)) continue;
          const key = `${a.id} ${b.id}`;
          if (seen.has(key) || a.characters.isDisjointWith(b.characters)) continue;
          if (a === start && b === start) return true;
          seen.add(key);
          pairs.push([a, b, true]);
        }
      }
    }
    return false;
  }

  #either(alternatives: readonly NoParent<Concatenation>[]): Fragment {
    const parts = alternatives.map(({ elements }) =>
      elements.reduce((sofar, element) => this.#join(sofar, this.#element(element)), NOTHING),
    );
    const empties = parts.map((part) => part.empty);
    return {
      first: parts.flatMap((part) => part.first),
      last: parts.flatMap((part) => part.last),
      certain: parts.flatMap((part) => part.certain),
      empty: empties.includes("always") ? "always" : (empties.find((empty) => empty !== "never") ?? "never"),
    };
  }

  #element(element: NoParent<Element>): Fragment {
    switch (element.type) {
      case "CharacterClass": {
        const position = { id: this.#positions.length, characters: element.characters, next: [] };
        if (this.#positions.push(position) > MAX_POSITIONS) throw new RangeError("too large");
        return { first: [position], last: [position], certain: [position], empty: "never" };
      }
      case "Alternation":
        return this.#either(element.alternatives);
      case "Quantifier":
        return this.#repeat(element.alternatives, element.min, element.max);
      default:
        return { ...NOTHING, empty: "if an assertion holds" };
    }
  }

  #repeat(body: readonly NoParent<Concatenation>[], min: number, max: number): Fragment {
    const optional = (part: Fragment): Fragment => ({ ...part, empty: "always" });
    let rest = NOTHING;
    let copies = min;
    if (max >= MANY && max > min) {
      const loop = this.#either(body);
      this.#link(loop, loop);
      rest = min === 0 ? optional(loop) : loop;
      copies--;
    } else {
      for (let count = min; count < max; count++) rest = optional(this.#join(this.#either(body), rest));
    }
    for (; copies > 0; copies--) rest = this.#join(this.#either(body), rest);
    return rest;
  }

  #join(before: Fragment, after: Fragment): Fragment {
    this.#link(before, after);
    return {
      first: before.empty === "never" ? before.first : [...before.first, ...after.first],
      last: after.empty === "never" ? after.last : [...before.last, ...after.last],
      certain: after.empty === "always" ? [...before.certain, ...after.certain] : after.certain,
      empty: before.empty === "always" || after.empty === "never" ? after.empty : before.empty,
    };
  }

  #link(before: Fragment, after: Fragment): void {
    this.#step(1 + before.last.length * after.first.length);
    for (const position of before.last) position.next.push(...after.first);
  }

  #step(count = 1): void {
    this.#steps += count;
    if (this.#steps > MAX_STEPS) throw new RangeError("too large");
  }
}
