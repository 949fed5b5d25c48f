// JSON Schema asks for JavaScript's patterns, but documents often have the dialect of the server that they
// were generated from. Outside Unicode mode JavaScript accepts most of those and misreads them: `\Z` is a
// letter to it.
import { isUnicodePattern, POSIX_CLASSES, propertyClass } from "./classes.ts";

/** One character of a class, or several as they stand between brackets, or a pattern that takes one. */
type Member = { code: number } | { set: string } | { pattern: string };

const MAX_NESTING = 100;
/** Case is folded this far into Unicode, which takes in the alphabets that have one. */
const LAST_CASED = 0x1fff;

const CONTROLS: Record<string, number> = { t: 9, n: 10, v: 11, f: 12, r: 13, b: 8 };
const FOREIGN_CONTROLS: Record<string, number> = { a: 7, e: 27 };
/** The letters that no dialect gives a meaning after a backslash. */
const MEANINGLESS = "FJTjq";
const ADVICE: Record<string, string> = {
  h: "is a hex digit in Ruby and a space in Java, so write `[0-9a-fA-F]` or `[ \\t]`",
  H: "means one thing in Ruby and another in Java, so write `[^0-9a-fA-F]` or `[^ \\t]`",
};

/** Syntax that stands for itself whatever the flags, with what JavaScript writes for it. */
const FOREIGN_SYNTAX: readonly [RegExp, string][] = [
  [/\\A/y, "^"],
  // Java's and Ruby's `\Z` would also let a final line break pass. Python's does not.
  [/\\[zZ]/y, "$"],
  [/\\R/y, "(?:\\r\\n|\\r(?!\\n)|[\\n\\v\\f\\x85\\u2028\\u2029])"],
  [/\[\[:<:\]\]/y, "\\b(?=\\w)"],
  [/\[\[:>:\]\]/y, "\\b(?<=\\w)"],
  [/\(\?#[^)]*\)/y, ""],
];

/**
 * The pattern in JavaScript's dialect, unchanged unless it has another dialect's syntax. Throws if it cannot
 * be translated.
 */
export function translatePattern(source: string): string {
  // Read literally, `/^…/` could match nothing, so the slashes must be delimiters.
  const [, inner, flags = ""] = /^\/((?:\^|\\A).*)\/([gius]*)$/s.exec(source) ?? [];
  if (inner !== undefined) return translatePattern(`(?${flags.replace(/[gu]/g, "")}-x)${inner}`);
  if (!/\[:[a-z]+:\]/.test(source) && isUnicodePattern(source)) return source;
  const translation = new Translation(source);
  const translated = translation.run();
  return translation.isForeign ? translated : source;
}

function untranslatable(syntax: string, reason = "has no equal in JavaScript's patterns"): Error {
  return new Error(`this pattern cannot be translated: \`${syntax}\` ${reason}`);
}

class Translation {
  /** Whether JavaScript would refuse or misread the source. Loose escapes such as `\_` it reads rightly. */
  isForeign = false;
  readonly #source: string;
  #at = 0;
  /** The flags of each open group, the innermost last. */
  readonly #flags: string[] = [""];

  constructor(source: string) {
    this.#source = source;
  }

  run(): string {
    let translated = "";
    while (this.#at < this.#source.length) translated += this.#term();
    return translated;
  }

  #term(): string {
    for (const [syntax, replacement] of FOREIGN_SYNTAX) {
      if (this.#takeForeign(syntax)) return replacement;
    }
    const quoted = this.#quoted();
    if (quoted) return quoted.map((member) => this.#atom(member)).join("");
    const reference = this.#take(/\\[1-9]\d*|\\k<\w+>/y)?.[0] ?? this.#namedReference();
    if (reference && this.#has("i")) throw untranslatable(reference, "cannot be made to ignore case");
    if (reference) return `(?:${reference})`;
    if (this.#take(/\./y)) return this.#has("s") ? "[^]" : ".";
    return (
      this.#take(/[|^$]|\\[bB]/y)?.[0] ??
      this.#quantifier() ??
      this.#group() ??
      this.#atom(this.#source[this.#at] === "[" ? this.#outerClass() : this.#member())
    );
  }

  #namedReference(): string | undefined {
    const name = this.#takeForeign(/\(\?P=(\w+)\)/y)?.[1];
    return name && `\\k<${name}>`;
  }

  #quantifier(): string | undefined {
    const count = this.#take(/[*+?]|\{\d+(?:,\d*)?\}/y) ?? this.#takeForeign(/\{,\d+\}/y);
    if (!count) return undefined;
    if (this.#take(/\+/y))
      throw untranslatable(`${count[0]}+`, "is possessive, which JavaScript lacks; drop the last `+`");
    return count[0].replace("{,", "{0,") + (this.#take(/\?/y) ?? "");
  }

  #group(): string | undefined {
    const flags = this.#flags;
    if (this.#take(/\)/y)) {
      if (flags.length > 1) flags.pop();
      return ")";
    }
    const inherited = flags.at(-1) ?? "";
    const [written, on = "", off = "", end] =
      this.#takeForeign(/\(\?(?!:)([a-zA-Z]*)(?:-([a-zA-Z]+))?([:)])/y) ?? [];
    if (written) {
      if (/[^is]/.test(on)) throw untranslatable(written, "sets a flag other than `i` and `s`");
      if (end === ")") flags.pop();
      flags.push([...(inherited + on)].filter((flag) => !off.includes(flag)).join(""));
      return end === ")" ? "" : "(?:";
    }
    const name = this.#takeForeign(/\(\?(?:P<|')(\w+)[>']/y)?.[1];
    const opening = name ? `(?<${name}>` : this.#take(/\((?:\?(?:[:=!]|<[=!]|<[^>]+>)|(?![?*]))/y)?.[0];
    if (opening) flags.push(inherited);
    const unknown = opening ? undefined : this.#take(/\([?*].?/y);
    if (unknown) throw untranslatable(unknown[0]);
    return opening;
  }

  /** A `[` within a class opens another in Java and Ruby. That reading is taken if its brackets balance. */
  #outerClass(): Member {
    // POSIX wants two pairs of brackets, but one pair can only have been meant the same way.
    const bare = this.#posixClass();
    if (bare) return bare;
    const [start, wasForeign] = [this.#at, this.isForeign];
    const first = isBalanced(this.#source.slice(start)) ? "nested" : "flat";
    for (const reading of [first, "javascript"] as const) {
      const pattern = this.#class(reading, 0);
      if (pattern !== undefined) return { pattern };
      [this.#at, this.isForeign] = [start, wasForeign];
    }
    throw new Error("this pattern has a `[` that is never closed");
  }

  /** Undefined if the class is not closed. In all dialects but JavaScript's, a `]` that comes first is a member. */
  #class(reading: "nested" | "flat" | "javascript", depth: number): string | undefined {
    const isNegated = this.#take(/\[(\^?)/y)?.[1] === "^";
    const operands: Member[][] = [[]];
    if (reading !== "javascript" && this.#takeForeign(/\](?=(?:\\.|[^[\\]|\[:)*?\])/y))
      operands[0]?.push({ code: 0x5d });
    while (!this.#take(/\]/y)) {
      if (this.#at >= this.#source.length || depth > MAX_NESTING) return undefined;
      const members = operands.at(-1) as Member[];
      const unknown = this.#take(/\[([.=])[^\]]+\1\](?=.*\])/y);
      if (unknown) throw untranslatable(unknown[0]);
      const named = this.#posixClass();
      if (named) members.push(named);
      else if (reading === "nested" && this.#take(/&&(?=\[)/y)) operands.push([]);
      else if (reading === "nested" && this.#peek(/-?\[(?!:)/y)) {
        const isSubtraction = this.#take(/-/y);
        const pattern = this.#class(reading, depth + 1);
        if (pattern === undefined) return undefined;
        if (isSubtraction && this.#peek(/\]/y))
          throw untranslatable("-[", "subtracts in .NET and adds in Java");
        this.isForeign = true;
        members.push({ pattern }, ...(isSubtraction ? [{ code: 0x2d }] : []));
      } else members.push(...(this.#quoted() ?? this.#range()));
    }
    return writeClass(operands, isNegated);
  }

  #range(): Member[] {
    const first = this.#member();
    if (!("code" in first)) return [first];
    if (!this.#peek(/-(?![\][]|$)/y)) return [this.#span(first.code, first.code)];
    this.#at++;
    const last = this.#member();
    if ("code" in last) return [this.#span(first.code, last.code)];
    return [this.#span(first.code, first.code), { code: 0x2d }, last];
  }

  #span(first: number, last: number): Member {
    let set = first === last ? literal(first) : `${literal(first)}-${literal(last)}`;
    for (let code = first; this.#has("i") && code <= Math.min(last, LAST_CASED); code++) {
      const character = String.fromCodePoint(code);
      for (const other of [character.toLowerCase(), character.toUpperCase()]) {
        const otherCode = other.charCodeAt(0);
        if (other.length === 1 && (otherCode < first || otherCode > last)) set += literal(otherCode);
      }
    }
    return { set };
  }

  #posixClass(): Member | undefined {
    const [written, negation, name = ""] = this.#takeForeign(/\[:(\^?)([a-z]{3,}):\]/y) ?? [];
    if (!written) return undefined;
    const set = POSIX_CLASSES.get(this.#has("i") && /^(?:low|upp)er$/.test(name) ? "alpha" : name);
    if (!set) throw untranslatable(written, "is no POSIX class");
    return negation ? { pattern: `[^${set}]` } : { set };
  }

  #quoted(): Member[] | undefined {
    const text = this.#takeForeign(/\\Q(.*?)(?:\\E|$)/sy)?.[1];
    if (text === undefined) return undefined;
    return [...text].map((character) => this.#span(codeOf(character), codeOf(character)));
  }

  /** A character or an escape, which mean the same inside a class and outside. */
  #member(): Member {
    const shorthand = this.#take(/\\[dDsSwW]/y);
    if (shorthand) return { set: shorthand[0] };
    const [written, letter, negation, name, initial] =
      this.#takeForeign(/\\([pP])(?:\{(\^?)([^}]*)\}|([A-Z]))/y) ?? [];
    if (written) {
      const set = propertyClass(name ?? initial ?? "");
      if (!set) throw untranslatable(written);
      return (letter === "P") === (negation === "^") ? { set } : { pattern: `[^${set}]` };
    }
    if (this.#takeForeign(/\\V/y)) return { pattern: "[^\\n-\\r\\x85\\u2028\\u2029]" };
    return { code: this.#code() };
  }

  #code(): number {
    const units = this.#take(/\\u([dD][89abAB]\w\w)\\u([dD][c-fC-F]\w\w)/y);
    if (units) return codeOf(String.fromCharCode(...units.slice(1).map((unit) => Number.parseInt(unit, 16))));
    const hex =
      this.#take(/\\x[\da-fA-F]{2}|\\u[\da-fA-F]{4}/y) ??
      this.#takeForeign(/\\[xu]\{[\da-fA-F]+\}|\\U[\da-fA-F]{8}/y);
    if (hex) return Number.parseInt(hex[0].slice(2).replace("{", ""), 16);
    const octal = this.#take(/\\([0-3][0-7]{0,2}|[4-7][0-7]?)/y)?.[1];
    if (octal) return Number.parseInt(octal, 8);
    const control = this.#take(/\\c([A-Za-z])/y)?.[1];
    if (control) return codeOf(control) % 32;

    const [, backslash, character = ""] = this.#take(/(\\?)(.)/suy) ?? [];
    if (!backslash || !/[A-Za-z]/.test(character) || MEANINGLESS.includes(character))
      return codeOf(character);
    const code = CONTROLS[character] ?? FOREIGN_CONTROLS[character];
    if (code === undefined) throw untranslatable(`\\${character}`, ADVICE[character]);
    this.isForeign ||= character in FOREIGN_CONTROLS;
    return code;
  }

  #atom(member: Member): string {
    if (!("code" in member)) return writeClass([[member]], false);
    return this.#has("i") ? this.#atom(this.#span(member.code, member.code)) : literal(member.code);
  }

  #has(flag: string): boolean {
    return this.#flags.at(-1)?.includes(flag) === true;
  }

  #peek(syntax: RegExp): RegExpExecArray | undefined {
    syntax.lastIndex = this.#at;
    return syntax.exec(this.#source) ?? undefined;
  }

  #take(syntax: RegExp): RegExpExecArray | undefined {
    const match = this.#peek(syntax);
    this.#at += match?.[0].length ?? 0;
    return match;
  }

  #takeForeign(syntax: RegExp): RegExpExecArray | undefined {
    const match = this.#take(syntax);
    this.isForeign ||= match !== undefined;
    return match;
  }
}

/** Whether the class at the start of a text closes, if each `[` in it opens another. */
function isBalanced(text: string): boolean {
  let depth = 0;
  for (const [token] of text.matchAll(/\\.|\[\^?\]?|\]/gs)) {
    if (token.startsWith("[")) depth++;
    else if (token === "]" && --depth === 0) return true;
  }
  return false;
}

/** A pattern for one character that is among the members of every operand, or with `isNegated` is not. */
function writeClass(operands: readonly Member[][], isNegated: boolean): string {
  const [first = [], ...others] = operands;
  if (others.length === 0 && !first.some((member) => "pattern" in member))
    return `[${isNegated ? "^" : ""}${setOf(first)}]`;
  const unions = operands.map((members) => {
    const patterns = members.flatMap((member) => ("pattern" in member ? member.pattern : []));
    return setOf(members) === "" ? patterns : [`[${setOf(members)}]`, ...patterns];
  });
  if (unions.flat().length === 1 && !isNegated) return unions.join("");
  // A lookahead is never tried again, so members that overlap cannot make the engine backtrack.
  const tests = unions.map((union) => `(?=${union.join("|")})`).join("");
  return `(?:${isNegated ? `(?!${tests})` : tests}[^])`;
}

function setOf(members: readonly Member[]): string {
  return members
    .map((member) => ("code" in member ? literal(member.code) : "set" in member ? member.set : ""))
    .join("");
}

function literal(code: number): string {
  return /\w/.test(String.fromCharCode(Math.min(code, 0x7f)))
    ? String.fromCharCode(code)
    : `\\u{${code.toString(16)}}`;
}

function codeOf(character: string): number {
  return character.codePointAt(0) ?? 0;
}
