// A backtracking engine reads a character once for each way in which the regex can get that far. This counts
// those ways, over every text. If they stay few, the engine takes linear time.
import type { AST } from "@eslint-community/regexpp";
import type { CharSet } from "refa";
import { AT_END, AT_START, FIRST_LOOKAROUND, Op, passes, type RegexProgram } from "../../model/regex.ts";
import { charactersOf, classesOf } from "./parse.ts";
import { at, type Mode, nodesIn, type Onward, ProgramBuilder, Unsupported } from "./program.ts";

const MAX_WAYS = 32;
/** A repetition that may run more often than this is treated as unbounded. */
const MANY = MAX_WAYS + 8;
const MAX_WORK = 300_000;
/** Stands for every condition that the last character does not settle. */
const UNKNOWN = AT_END;

/** How many ways lead to each step. */
type Ways = Map<number, number>;

/** Errs towards true, for a regex that is too intricate to analyse. */
export function canBacktrackFar(pattern: AST.Pattern, flags: string): boolean {
  try {
    const program = new Sketch(pattern, flags).build();
    return new Ambiguity(program).isHigh(flags.includes("y") ? program.start : program.search);
  } catch (error) {
    if (error instanceof Unsupported) return true;
    throw error;
  }
}

/** A program with all the ways that a backtracking engine might try. It does not match the same texts. */
class Sketch extends ProgramBuilder {
  readonly #copying = new Set<AST.CapturingGroup>();

  protected override countsOf({ min, max }: AST.Quantifier): { min: number; max: number } {
    const least = Math.min(min, MANY);
    return { min: least, max: max - min > MANY ? Number.POSITIVE_INFINITY : least + max - min };
  }

  protected override backreference(node: AST.Backreference, onward: Onward, mode: Mode): Onward {
    const [group] = [node.resolved].flat() as [AST.CapturingGroup];
    if (this.#copying.has(group)) return onward;
    this.#copying.add(group);
    const copy = this.alternatives(group.alternatives, this.step(Op.WHEN, UNKNOWN, onward), mode);
    this.#copying.delete(group);
    return copy;
  }

  protected override assertion(node: AST.Assertion, onward: Onward, mode: Mode): Onward {
    if (node.kind === "start" || isAboutLastCharacter(node)) return super.assertion(node, onward, mode);
    const checked = this.step(Op.WHEN, UNKNOWN, onward);
    if (!("alternatives" in node)) return checked;
    const isLong = nodesIn(node).some((each) => each.type === "Quantifier" && each.max > MAX_WAYS);
    if (node.kind === "lookbehind" && isLong) throw new Unsupported("looks far behind");
    return this.either(
      this.alternatives(node.alternatives, this.step(Op.WHEN, UNKNOWN, at(0)), mode),
      checked,
    );
  }
}

function isAboutLastCharacter(node: AST.Assertion): boolean {
  const [, only, ...more] = nodesIn(node);
  const isOne = node.kind === "lookbehind" && node.alternatives.length === 1 && more.length === 0;
  return isOne && only?.type.startsWith("Character") === true;
}

class Ambiguity {
  readonly #program: RegexProgram;
  /** For each class of characters that the regex can tell apart, the sets that hold it. */
  readonly #classes: readonly ReadonlySet<number>[];
  readonly #reads = new Map<string, Ways>();
  readonly #certain = new Map<number, boolean>();
  #work = 0;

  constructor(program: RegexProgram) {
    this.#program = program;
    this.#classes = classesOf(program.sets.map(({ source, flags }): CharSet => charactersOf(source, flags)));
  }

  isHigh(first: number): boolean {
    const seen = new Set<string>();
    const pending = [this.#readsFrom(first, AT_START)];
    for (let reads = pending.pop(); reads; reads = pending.pop()) {
      for (const sets of this.#classes) {
        const ways = this.#afterReading(reads, sets);
        if ([...ways.values()].reduce((sum, count) => sum + count, 0) > MAX_WAYS) return true;
        const conditions = this.#conditionsAfter(sets);
        const key = `${conditions} ${[...ways].sort(([a], [b]) => a - b)}`;
        if (seen.has(key)) continue;
        seen.add(key);
        const next: Ways = new Map();
        for (const [step, count] of ways) this.#addAll(next, this.#readsFrom(step, conditions), count);
        pending.push(next);
      }
    }
    return false;
  }

  /** In a sketch, the search for a lookaround leads straight to the one character that it reads. */
  #conditionsAfter(sets: ReadonlySet<number>): number {
    const { args, lookarounds } = this.#program;
    return lookarounds.reduce(
      (bits, { search }, index) =>
        sets.has(args[args[search] as number] as number) ? bits | (FIRST_LOOKAROUND << index) : bits,
      0,
    );
  }

  #afterReading(reads: Ways, sets: ReadonlySet<number>): Ways {
    const { ops, args, nexts, start, search } = this.#program;
    const ways: Ways = new Map();
    this.#spend(reads.size);
    for (const [step, count] of reads) {
      if (ops[step] !== Op.READ || !sets.has(args[step] as number)) continue;
      const next = nexts[step] as number;
      // Once the match can no longer fail, the engine never backtracks, so only the first way there counts.
      ways.set(next, this.#isCertain(next) ? 1 : (ways.get(next) ?? 0) + count);
    }
    // For the same reason, it then tries no later starting position.
    if (search !== start && [...ways.keys()].some((step) => step !== search && this.#isCertain(step)))
      ways.delete(search);
    return ways;
  }

  /** The ways from a step to those that read or end. */
  #readsFrom(step: number, conditions: number): Ways {
    let ways = this.#reads.get(`${conditions} ${step}`);
    if (ways) return ways;
    const { ops, args, nexts } = this.#program;
    const op = ops[step];
    ways = new Map();
    if (op === Op.READ || op === Op.MATCH) ways.set(step, 1);
    else if (passes(op, args[step] as number, conditions | UNKNOWN)) {
      for (const next of op === Op.EITHER ? [args[step], nexts[step]] : [nexts[step]])
        this.#addAll(ways, this.#readsFrom(next as number, conditions), 1);
    }
    if ((ways.get(0) ?? 0) > MAX_WAYS) throw new Unsupported("matches nothing in many ways");
    this.#reads.set(`${conditions} ${step}`, ways);
    return ways;
  }

  #isCertain(step: number): boolean {
    let isCertain = this.#certain.get(step);
    if (isCertain === undefined) {
      const { ops, args, nexts } = this.#program;
      const op = ops[step];
      const canFail = op === Op.READ || op === Op.WHEN || (op === Op.UNLESS && args[step] !== 0);
      isCertain =
        op === Op.MATCH ||
        (op === Op.EITHER && this.#isCertain(args[step] as number)) ||
        (!canFail && this.#isCertain(nexts[step] as number));
      this.#certain.set(step, isCertain);
    }
    return isCertain;
  }

  #addAll(total: Ways, more: Ways, times: number): void {
    this.#spend(more.size);
    for (const [step, count] of more) total.set(step, (total.get(step) ?? 0) + count * times);
  }

  #spend(work: number): void {
    this.#work += work;
    if (this.#work > MAX_WORK) throw new Unsupported("is too intricate");
  }
}
