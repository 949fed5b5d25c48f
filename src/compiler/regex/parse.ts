// The libraries are slow to load, and most configs have no regex that needs them.
import { createRequire } from "node:module";
import type { AST } from "@eslint-community/regexpp";
import type { CharSet } from "refa";

const require = createRequire(import.meta.url);
const regexpp = (): typeof import("@eslint-community/regexpp") => require("@eslint-community/regexpp");
const refa = (): typeof import("refa") => require("refa");

export function parsePattern(source: string, flags: string): AST.Pattern {
  return new (regexpp().RegExpParser)().parsePattern(source, 0, source.length, {
    unicode: flags.includes("u"),
  });
}

/** What a regex for one character matches. */
export function charactersOf(source: string, flags: string): CharSet {
  const { JS, CharSet } = refa();
  try {
    const parser = JS.Parser.fromLiteral({ source, flags });
    const [element] = parser.parse({ simplify: false }).expression.alternatives[0]?.elements ?? [];
    return element?.type === "CharacterClass" ? element.characters : CharSet.empty(parser.maxCharacter);
  } catch {
    // A Unicode property that is newer than the library.
    return CharSet.all((flags.includes("u") ? 0x10ffff : 0xffff) as CharSet["maximum"]);
  }
}

/** Divides the characters into classes, each given as the positions of the sets that hold it. */
export function classesOf(sets: readonly CharSet[]): Set<number>[] {
  const base = new (refa().CharBase)(sets);
  const classes = base.sets.map(() => new Set<number>());
  for (const [position, set] of sets.entries())
    for (const part of base.split(set)) classes[part]?.add(position);
  return classes;
}
