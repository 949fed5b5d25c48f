// Runs a program as a deterministic automaton. A state is built when a text first reaches it, so a regex
// with more states than would fit in memory works too.
import { AT_END, AT_START, FIRST_LOOKAROUND, Op, passes, type RegexProgram } from "../../model/regex.ts";
import { Alphabet, characterAt, characterBefore } from "./alphabet.ts";

/** How large all states may grow, in steps, before they are dropped. About a megabyte. */
const MAX_KEPT = 100_000;
const STATE_WEIGHT = 40;
/**
 * How much work one text may cause in building states. Only a long text that keeps finding new states gets
 * near it.
 */
const MAX_WORK = 5_000_000;

/** For each place in a text, the lookarounds that hold there. */
export type Marks = Uint8Array | Uint32Array;

/** The steps at which the program may be, just after a character. */
interface State {
  readonly steps: readonly number[];
  /** By the conditions that hold. */
  readonly closures: (Closure | undefined)[];
}

/** Where those steps lead before the next character. */
interface Closure {
  readonly reads: readonly number[];
  readonly isMatch: boolean;
  /** By the class of that character. */
  readonly next: (State | undefined)[];
}

export class Automaton {
  readonly program: RegexProgram;
  readonly #states = new Map<string, State>();
  #firsts: (State | undefined)[] = [];
  #alphabet: Alphabet | undefined;
  #kept = 0;
  #work = 0;

  constructor(program: RegexProgram) {
    this.program = program;
  }

  get alphabet(): Alphabet {
    this.#alphabet ??= new Alphabet(this.program);
    return this.#alphabet;
  }

  /** Reads the text once for each lookaround. */
  mark(text: string): Marks | undefined {
    const { lookarounds } = this.program;
    if (lookarounds.length === 0) return undefined;
    const marks = new (lookarounds.length <= 6 ? Uint8Array : Uint32Array)(text.length + 1);
    for (const [index, { search, isBackward }] of lookarounds.entries()) {
      this.#run(search, text, isBackward ? text.length : 0, marks, FIRST_LOOKAROUND << index, isBackward);
    }
    return marks;
  }

  matches(first: number, text: string, from: number, marks: Marks | undefined): boolean {
    return this.#run(first, text, from, marks, 0, false);
  }

  /** Stops at the first match, unless it has a `mark` to leave at each. */
  #run(
    first: number,
    text: string,
    from: number,
    marks: Marks | undefined,
    mark: number,
    isBackward: boolean,
  ): boolean {
    const { alphabet } = this;
    const { isUnicode } = this.program;
    const end = isBackward ? 0 : text.length;
    this.#work = 0;
    let state = this.#firsts[first] ?? this.#stateOf([first]);
    this.#firsts[first] = state;
    for (let place = from; state.steps.length > 0; ) {
      const conditions = conditionsAt(text, place, marks);
      const closure = state.closures[conditions] ?? this.#close(state, conditions);
      if (closure.isMatch) {
        if (!marks || mark === 0) return true;
        marks[place] = conditions | mark;
      }
      if (place === end) break;
      const character = (isBackward ? characterBefore : characterAt)(text, place, isUnicode);
      const width = character > 0xffff ? 2 : 1;
      place += isBackward ? -width : width;
      const kind = alphabet.classOf(character);
      state = closure.next[kind] ?? this.#advance(closure, kind);
    }
    return false;
  }

  #close(state: State, conditions: number): Closure {
    const { ops, args, nexts } = this.program;
    const reached = new Set(state.steps);
    const reads: number[] = [];
    for (const step of reached) {
      const op = ops[step];
      if (op === Op.READ) reads.push(step);
      else if (op === Op.EITHER) reached.add(args[step] as number).add(nexts[step] as number);
      else if (op !== Op.MATCH && passes(op, args[step] as number, conditions))
        reached.add(nexts[step] as number);
    }
    this.#spend(reached.size);
    const closure = { reads, isMatch: reached.has(0), next: [] };
    state.closures[conditions] = closure;
    return closure;
  }

  #advance(closure: Closure, kind: number): State {
    const { args, nexts } = this.program;
    const sets = this.alphabet.classes[kind] as readonly boolean[];
    const steps = new Set<number>();
    for (const step of closure.reads) if (sets[args[step] as number]) steps.add(nexts[step] as number);
    this.#spend(closure.reads.length);
    const state = this.#stateOf([...steps].sort((a, b) => a - b));
    closure.next[kind] = state;
    return state;
  }

  #stateOf(steps: readonly number[]): State {
    const key = String.fromCharCode(...steps);
    const state = this.#states.get(key) ?? { steps, closures: [] };
    this.#states.set(key, state);
    return state;
  }

  #spend(steps: number): void {
    this.#work += steps + STATE_WEIGHT;
    this.#kept += steps + STATE_WEIGHT;
    if (this.#kept > MAX_KEPT) {
      this.#states.clear();
      this.#firsts = [];
      this.#kept = 0;
    }
    if (this.#work > MAX_WORK) throw new RangeError("The text is too costly for this regex");
  }
}

export function conditionsAt(text: string, place: number, marks: Marks | undefined): number {
  return (marks?.[place] ?? 0) | (place === 0 ? AT_START : 0) | (place === text.length ? AT_END : 0);
}
