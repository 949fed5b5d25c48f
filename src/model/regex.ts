// A regex as a nondeterministic automaton, which the Worker runs without backtracking.

/** What a step does before it goes on to its `next`. */
export const Op = {
  /** Ends the match. */
  MATCH: 0,
  /** Reads a character of the set that its argument names. */
  READ: 1,
  /** Goes to its argument by preference. */
  EITHER: 2,
  /** Goes on only where the condition that its argument names holds, or does not. */
  WHEN: 3,
  UNLESS: 4,
  /** Sets or unsets the slot that its argument names. Group `n` has the slots `2n` and `2n + 1`. */
  SAVE: 5,
  CLEAR: 6,
} as const;

/** What may hold at a place in the text, each as a bit. The bits above these are the lookarounds'. */
export const AT_START = 1;
export const AT_END = 2;
export const FIRST_LOOKAROUND = 4;

export interface Lookaround {
  /** The first step of a search that reaches `MATCH` at every place where the lookaround holds. */
  readonly search: number;
  /** A lookahead is compiled in reverse, and searched for from the end of the text. */
  readonly isBackward: boolean;
}

export interface RegexProgram {
  /** These three have an item for each step. */
  readonly ops: readonly number[];
  readonly args: readonly number[];
  readonly nexts: readonly number[];
  /** Each is a regex for one character, so that the engine's own tables decide on case and `\p{…}`. */
  readonly sets: readonly { readonly source: string; readonly flags: string }[];
  readonly isUnicode: boolean;
  /** The first step of a match that starts here, and of one that starts here or later. */
  readonly start: number;
  readonly search: number;
  /** A nested lookaround comes before the one that contains it. */
  readonly lookarounds: readonly Lookaround[];
  /** The names of the groups, with "" for none. Absent if the program cannot tell what they capture. */
  readonly groups?: readonly string[];
}

/** Whether a step that reads nothing lets the match go on. */
export function passes(op: number | undefined, argument: number, conditions: number): boolean {
  const holds = (conditions & argument) !== 0;
  return op === Op.WHEN ? holds : op !== Op.UNLESS || !holds;
}
