import type { RegexProgram } from "../../model/regex.ts";
import { canBacktrackFar } from "./cost.ts";
import { parsePattern } from "./parse.ts";
import { ProgramBuilder, Unsupported } from "./program.ts";

/** How the Worker runs a regex. If both members are absent, the native engine runs it in linear time. */
export interface RegexPlan {
  readonly program?: RegexProgram;
  /** Why it has no program although it needs one, worded to follow "it". */
  readonly obstacle?: string;
}

const ESCAPE_OR_CLASS = /\\[pP]\{\w*\}|\\.|\[(?:[^\]\\]|\\.)*\]?/gs;
/** From the start of the text, with no group or choice, and at most one repetition that can vary. */
const PLAIN = /^\^(?:[^()|*+?{]|\{\d+\})*(?:(?:[*+?]|\{\d+,\d*\})(?:[^()|*+?{]|\{\d\})*)?$/;

const plans = new Map<string, RegexPlan>();

export function planRegex({ source, flags }: RegExp): RegexPlan {
  const key = `${flags}/${source}`;
  const plan = plans.get(key) ?? makePlan(source, flags);
  plans.set(key, plan);
  return plan;
}

/** A warning for the author of a regex that can still stall the gateway, worded to follow the regex's name. */
export function doubtAboutRegex(regex: RegExp, needsCaptures: boolean): string | undefined {
  const { program, obstacle } = planRegex(regex);
  const reason = needsCaptures && program && !program.groups ? "captures inside a lookaround" : obstacle;
  return reason && `can take exponential or quadratic time, and no automaton can run it, since it ${reason}`;
}

function makePlan(source: string, flags: string): RegexPlan {
  if (!/[mv]/.test(flags) && PLAIN.test(source.replace(ESCAPE_OR_CLASS, "x"))) return {};
  if (flags.includes("v")) return { obstacle: "has the flag `v`" };
  try {
    const pattern = parsePattern(source, flags);
    return canBacktrackFar(pattern, flags) ? { program: new ProgramBuilder(pattern, flags).build() } : {};
  } catch (error) {
    // Otherwise it is nested too deeply for the stack, or in a syntax that is newer than the parser.
    return { obstacle: error instanceof Unsupported ? error.message : "is too intricate" };
  }
}
