// Thompson's construction, from the last step to the first.
import type { AST } from "@eslint-community/regexpp";
import {
  AT_END,
  AT_START,
  FIRST_LOOKAROUND,
  type Lookaround,
  Op,
  type RegexProgram,
} from "../../model/regex.ts";

const MAX_STEPS = 20_000;
const MAX_LOOKAROUNDS = 28;
const FAIL = -1;

/** Why a regex has no program. The message is worded to follow "it". */
export class Unsupported extends Error {}

/**
 * The next step, which depends on whether the innermost repetition has read anything in this round.
 * JavaScript abandons an optional round that reads nothing, so no loop in a program can spin without reading.
 */
export interface Onward {
  readonly idle: number;
  readonly moved: number;
}

export interface Mode {
  /** Those of `i`, `m` and `s` that are in force. */
  readonly flags: string;
  readonly isBackward: boolean;
}

export class ProgramBuilder {
  readonly #ops: number[] = [Op.MATCH];
  readonly #args: number[] = [0];
  readonly #nexts: number[] = [0];
  readonly #sets = new Map<string, number>();
  readonly #lookarounds: Lookaround[] = [];
  readonly #conditions = new Map<string, number>();
  readonly #pattern: AST.Pattern;
  readonly #flags: string;
  readonly #groups: readonly AST.CapturingGroup[];
  #capturesInLookaround = false;

  constructor(pattern: AST.Pattern, flags: string) {
    this.#pattern = pattern;
    this.#flags = flags;
    this.#groups = groupsIn(pattern);
  }

  build(): RegexProgram {
    const mode = { flags: this.#flags, isBackward: false };
    const start = this.#capture(0, this.#pattern.alternatives, at(0), mode).moved;
    const isAnchored = !this.#flags.includes("m") && startsAnchored(this.#pattern);
    const search = isAnchored ? start : this.#searchFor(start);
    const isUnicode = this.#flags.includes("u");
    return {
      ops: this.#ops,
      args: this.#args,
      nexts: this.#nexts,
      sets: [...this.#sets.keys()].map((key) => JSON.parse(key)),
      isUnicode,
      start,
      search,
      lookarounds: this.#lookarounds,
      groups: this.#capturesInLookaround ? undefined : this.#groups.map(({ name }) => name ?? ""),
    };
  }

  protected alternatives(alternatives: readonly AST.Alternative[], onward: Onward, mode: Mode): Onward {
    return alternatives
      .map(({ elements }) =>
        (mode.isBackward ? elements : elements.toReversed()).reduce(
          (rest, element) => this.#element(element, rest, mode),
          onward,
        ),
      )
      .reduceRight((second, first) => this.either(first, second));
  }

  protected backreference(_node: AST.Backreference, _onward: Onward, _mode: Mode): Onward {
    throw new Unsupported("has a back-reference");
  }

  protected countsOf({ min, max }: AST.Quantifier): { min: number; max: number } {
    return { min, max };
  }

  protected assertion(node: AST.Assertion, onward: Onward, mode: Mode): Onward {
    const beside = (side: "lookahead" | "lookbehind", set: string): number =>
      this.#lookaround(side, set, mode, (inner) => this.#read(set, at(0), inner));
    switch (node.kind) {
      case "start":
      case "end":
        if (!mode.flags.includes("m"))
          return this.step(Op.WHEN, node.kind === "start" ? AT_START : AT_END, onward);
        return this.step(
          Op.UNLESS,
          beside(node.kind === "start" ? "lookbehind" : "lookahead", "[^\\n\\r\\u2028\\u2029]"),
          onward,
        );
      case "word": {
        const [before, after] = [beside("lookbehind", "\\w"), beside("lookahead", "\\w")];
        const [ifWord, ifOther] = node.negate ? [Op.WHEN, Op.UNLESS] : [Op.UNLESS, Op.WHEN];
        return this.either(
          this.step(Op.WHEN, before, this.step(ifWord, after, onward)),
          this.step(Op.UNLESS, before, this.step(ifOther, after, onward)),
        );
      }
      default: {
        if (!node.negate && groupsIn(node).length > 0) this.#capturesInLookaround = true;
        const body = node.alternatives.map(({ raw }) => raw).join("|");
        const condition = this.#lookaround(node.kind, body, mode, (inner) =>
          this.alternatives(node.alternatives, at(0), inner),
        );
        return this.step(node.negate ? Op.UNLESS : Op.WHEN, condition, onward);
      }
    }
  }

  protected step(op: number, argument: number, { idle, moved }: Onward): Onward {
    const step = this.#add(op, argument, moved);
    return { moved: step, idle: idle === moved ? step : this.#add(op, argument, idle) };
  }

  protected either(first: Onward, second: Onward): Onward {
    const join = (a: number, b: number): number =>
      a === FAIL ? b : b === FAIL ? a : this.#add(Op.EITHER, a, b);
    const moved = join(first.moved, second.moved);
    const isSame = first.idle === first.moved && second.idle === second.moved;
    return { moved, idle: isSame ? moved : join(first.idle, second.idle) };
  }

  #element(node: AST.Element, onward: Onward, mode: Mode): Onward {
    switch (node.type) {
      case "Group":
        return this.alternatives(node.alternatives, onward, modified(mode, node.modifiers));
      case "CapturingGroup":
        return this.#capture(this.#groups.indexOf(node) + 1, node.alternatives, onward, mode);
      case "Quantifier":
        return this.#repeat(node, onward, mode);
      case "Assertion":
        return this.assertion(node, onward, mode);
      case "Backreference":
        return this.backreference(node, onward, mode);
      case "Character": {
        // By itself, the text of an escape such as `\1` or `\c` might be read in another way.
        const hex = node.value.toString(16).padStart(4, "0");
        return this.#read(node.value > 0xffff ? `\\u{${hex}}` : `\\u${hex}`, onward, mode);
      }
      default:
        return this.#read(node.raw, onward, mode);
    }
  }

  #read(source: string, onward: Onward, mode: Mode): Onward {
    const key = JSON.stringify({ source, flags: mode.flags.replace(/[^isu]/g, "") });
    if (!this.#sets.has(key)) this.#sets.set(key, this.#sets.size);
    return at(this.#add(Op.READ, this.#sets.get(key) as number, onward.moved));
  }

  #capture(group: number, body: readonly AST.Alternative[], onward: Onward, mode: Mode): Onward {
    const inside = this.alternatives(body, this.step(Op.SAVE, 2 * group + 1, onward), mode);
    return this.step(Op.SAVE, 2 * group, inside);
  }

  #repeat(node: AST.Quantifier, onward: Onward, mode: Mode): Onward {
    const { min, max } = this.countsOf(node);
    if (min > MAX_STEPS) throw new Unsupported("is too large");
    // Each round forgets what the last one captured.
    const round = (rest: Onward): Onward =>
      groupsIn(node).reduce(
        (body, group) => this.step(Op.CLEAR, 2 * this.#groups.indexOf(group) + 3, body),
        this.#element(node.element, rest, mode),
      );
    const optionalRound = (next: number): Onward => {
      const body = at(round({ idle: FAIL, moved: next }).idle);
      return node.greedy ? this.either(body, onward) : this.either(onward, body);
    };
    let rest = onward;
    if (max === Number.POSITIVE_INFINITY) {
      // A placeholder for the loop's jump back, since its target does not exist yet.
      const back = this.#add(Op.UNLESS, 0, 0);
      rest = optionalRound(back);
      this.#nexts[back] = rest.moved;
    } else {
      for (let count = min; count < Math.min(max, min + MAX_STEPS); count++) rest = optionalRound(rest.moved);
    }
    for (let count = 0; count < min; count++) rest = round(rest);
    return rest;
  }

  /** The condition under which a lookaround holds. */
  #lookaround(kind: string, text: string, { flags }: Mode, compile: (mode: Mode) => Onward): number {
    const key = `${kind} ${flags} ${text}`;
    let condition = this.#conditions.get(key);
    if (condition === undefined) {
      const isBackward = kind === "lookahead";
      const search = this.#searchFor(compile({ flags, isBackward }).moved);
      if (this.#lookarounds.length === MAX_LOOKAROUNDS) throw new Unsupported("has too many lookarounds");
      condition = FIRST_LOOKAROUND << (this.#lookarounds.push({ search, isBackward }) - 1);
      this.#conditions.set(key, condition);
    }
    return condition;
  }

  /** Puts `[^]*?` before a step. */
  #searchFor(start: number): number {
    const search = this.#add(Op.EITHER, start, 0);
    this.#nexts[search] = this.#read("[^]", at(search), { flags: this.#flags, isBackward: false }).moved;
    return search;
  }

  #add(op: number, argument: number, next: number): number {
    if (next === FAIL) return FAIL;
    if (this.#ops.length === MAX_STEPS) throw new Unsupported("is too large");
    this.#args.push(argument);
    this.#nexts.push(next);
    return this.#ops.push(op) - 1;
  }
}

export function at(step: number): Onward {
  return { idle: step, moved: step };
}

/** The node and all that it holds, in the order of the text. */
export function nodesIn(node: AST.Pattern | AST.Element): (AST.Pattern | AST.Element)[] {
  if (node.type === "Quantifier") return [node, ...nodesIn(node.element)];
  if (!("alternatives" in node)) return [node];
  return [node, ...node.alternatives.flatMap(({ elements }) => elements.flatMap(nodesIn))];
}

function groupsIn(node: AST.Pattern | AST.Element): AST.CapturingGroup[] {
  return nodesIn(node).filter((each) => each.type === "CapturingGroup");
}

function startsAnchored({ alternatives }: AST.Pattern): boolean {
  return alternatives.every(({ elements: [first] }) => first?.type === "Assertion" && first.kind === "start");
}

/** Inside a group such as `(?i:…)`. */
function modified(mode: Mode, modifiers: AST.Modifiers | null): Mode {
  if (!modifiers) return mode;
  const flags = [...new Set(mode.flags + modifiers.add.raw)];
  return { ...mode, flags: flags.filter((flag) => !modifiers.remove?.raw.includes(flag)).join("") };
}
