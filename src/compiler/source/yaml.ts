import {
  type Document,
  isAlias,
  isNode,
  isScalar,
  isSeq,
  isMap as isYamlMap,
  type Node,
  type Scalar,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import { limitAliases } from "./aliases.ts";
import { isMap, Located, type Origin, originsOf, setMember } from "./located.ts";
import { markDoubtfulLines, markSecrets } from "./secret-ranges.ts";
import { MAX_DEPTH, type Place, ReadError, type SourceFile } from "./source-file.ts";
import { type Environment, hasHiddenBraces, hideBraces, showBraces, substitute } from "./substitution.ts";
import { parseWithUnindentedQuotes } from "./unindented-quotes.ts";
import { parseWithinLimits } from "./yaml-limits.ts";

const LEADING_ZERO = /^[-+]?0\d+$/;

export const SYNTAX = {
  // The library's own search for repeated keys takes quadratic time.
  uniqueKeys: false,
  prettyErrors: false,
  resolveKnownTags: false,
  // Also under `%YAML 1.1`, where `no` would be false and `22:22` a number.
  schema: "core",
} as const;

interface YamlOptions {
  /** The variables to substitute. Only a config is given any. */
  readonly environment?: Environment;
  /** Leaves those references as they are written. */
  readonly keepsReferences?: boolean;
  /**
   * Only for third-party documents. In a config, an unindented line more likely means that a closing quote is
   * missing.
   */
  readonly allowsUnindentedQuotes?: boolean;
  /** Receives the faults that do not stop the parsing. */
  onFault(fault: ReadError): void;
}

/** Reads YAML or JSON. Throws a `ReadError`, after passing on any others, if it does not parse. */
export function parseYaml(file: SourceFile, options: YamlOptions): Located {
  const [document, second] = parseDocuments(file, options);
  if (second) {
    throw new ReadError(
      "the file has a second YAML document",
      { file, offset: second.range[0] },
      "remove the `---`",
    );
  }
  return locate(document, file, options);
}

/** The same for a file that may hold several documents. */
export function parseYamlStream(file: SourceFile, options: YamlOptions): Located[] {
  return parseDocuments(file, options).map((document) => locate(document, file, options));
}

function parseDocuments(file: SourceFile, options: YamlOptions): Document.Parsed[] {
  const text = options.environment ? hideBraces(file.text) : file.text;
  const parse = (source: string): Document.Parsed[] => {
    try {
      return parseWithinLimits(source, file, SYNTAX);
    } catch (error) {
      if (options.environment) markDoubtfulLines(file);
      throw error;
    }
  };
  let documents = parse(text);
  if (options.allowsUnindentedQuotes && documents.some(hasOpenQuote)) {
    const mended = parseWithUnindentedQuotes(text, parse);
    if (mended.every(({ errors }) => errors.length === 0)) documents = mended;
  }
  const faults = firstOnEachLine(
    file,
    documents.flatMap((each) => each.errors),
  );
  if (options.environment) {
    for (const each of documents) markSecrets(file, each.contents);
    if (faults.length > 0) markDoubtfulLines(file);
  }
  const last = faults.pop();
  for (const fault of faults) options.onFault(fault);
  if (last) throw last;
  return documents.filter((each) => !isEmpty(each));
}

function locate(document: Document.Parsed | undefined, file: SourceFile, options: YamlOptions): Located {
  if (file.text.includes("*")) limitAliases(document?.contents, file);
  const start = { file, offset: document?.contents?.range[0] ?? 0 };
  return new Located(new Converter(file, options).convert(document?.contents, 0), {
    key: start,
    value: start,
  });
}

function hasOpenQuote({ errors }: Document.Parsed): boolean {
  return errors.some(({ code }) => code === "MISSING_CHAR");
}

function isEmpty({ contents }: Document.Parsed): boolean {
  return contents === null || (isScalar(contents) && contents.value === null);
}

function firstOnEachLine(file: SourceFile, errors: readonly YAMLError[]): ReadError[] {
  const lineOf = (error: YAMLError): number => file.position(error.pos[0]).line;
  const lines = new Set<number>();
  return errors
    .slice(0, 100)
    .filter((error) => !lines.has(lineOf(error)) && lines.add(lineOf(error)))
    .slice(0, 5)
    .map((error) => {
      if (error.code === "RESOURCE_EXHAUSTION")
        return new ReadError(`values nest deeper than ${MAX_DEPTH}`, { file, offset: error.pos[0] });
      // What follows a colon in these messages is a piece of the file, which may be a secret.
      const message = `not valid YAML: ${error.message.replace(/: \S.*/s, "")}`;
      return new ReadError(
        message,
        { file, offset: error.pos[0] },
        pasteHint(file, lineOf(error)) ?? HINTS[error.code],
      );
    });
}

/** What goes wrong when text is copied from a web page or another format. */
function pasteHint({ text, path }: SourceFile, line: number): string | undefined {
  if (/^\s*```/.test(text)) return "remove the ``` lines around the text";
  if (/\.json$/i.test(path) && /^[ \t]*\/[/*]/m.test(text)) return "JSON has no comments";
  return NO_BREAK_SPACE.test(text.split("\n", line).at(-1) ?? "") ? RETYPE : undefined;
}

const NO_BREAK_SPACE = /^[ -]*(?:\w[\w-]*:)?\u00a0/;
const RETYPE = "type the spaces of this line again: one is U+00A0";

const HINTS: Partial<Record<YAMLError["code"], string>> = {
  TAB_AS_INDENT: "indent with spaces",
  BAD_DQ_ESCAPE: "a backslash inside double quotes starts an escape: use single quotes",
  BAD_INDENT: "check the indentation, and that every bracket above is closed",
};

/** Turns the syntax tree into plain values, noting where each came from. An alias gets its own copy. */
class Converter {
  readonly #file: SourceFile;
  readonly #options: YamlOptions;
  readonly #anchors = new Map<string, Node>();
  readonly #aliasTargets = new Map<Node, Node | undefined>();
  #aliasDepth = 0;

  constructor(file: SourceFile, options: YamlOptions) {
    this.#file = file;
    this.#options = options;
  }

  convert(node: unknown, depth: number): unknown {
    if (!isNode(node)) return null;
    if (depth > MAX_DEPTH) {
      throw new ReadError(`values nest deeper than ${MAX_DEPTH}`, this.#place(node));
    }
    if (isAlias(node)) {
      this.#aliasDepth++;
      const copy = this.convert(this.#resolve(node), depth + 1);
      this.#aliasDepth--;
      return copy;
    }
    this.#noteProperties(node);
    if (isYamlMap(node)) return this.#convertMap(node, depth);
    if (!isSeq(node)) return this.#convertScalar(node);
    const list: unknown[] = [];
    for (const [index, item] of node.items.entries()) {
      setMember(list, index, this.convert(item, depth + 1), this.#origin(item, item));
    }
    return list;
  }

  #noteProperties(node: Node): void {
    if (this.#aliasDepth > 0) return;
    if (node.anchor) this.#anchors.set(node.anchor, node);
    if (isScalar(node) && node.type === "PLAIN" && /^[\w-]*:?\u00a0/.test(node.source ?? "")) {
      const { offset } = this.#place(node);
      const line = this.#file.text.slice(offset - this.#file.position(offset).column + 1, offset + 200);
      if (NO_BREAK_SPACE.test(line))
        throw new ReadError("a no-break space stands where YAML needs a space", this.#place(node), RETYPE);
    }
    // The parser would drop the tag, and with it the `!OR` of a condition or most of a password.
    // A bare `!` reads as empty text, which conditions take for the negation.
    const isBare = node.tag === "!" && isScalar(node) && node.source === "";
    if (node.tag && !isBare && !node.tag.startsWith("tag:yaml.org,")) {
      const { offset } = this.#place(node);
      const start = this.#file.text.lastIndexOf("!", offset);
      this.#file.secretRanges.push([start + 1, offset]);
      this.#options.onFault(
        new ReadError(
          "YAML tags are not supported",
          { file: this.#file, offset: start },
          "quote text that starts with `!`",
        ),
      );
    }
  }

  #resolve(node: unknown): unknown {
    if (!isAlias(node)) return node;
    if (!this.#aliasTargets.has(node)) this.#aliasTargets.set(node, this.#anchors.get(node.source));
    const target = this.#aliasTargets.get(node);
    if (target) return target;
    throw new ReadError(
      "no anchor of this name stands above",
      this.#place(node),
      "quote text that starts with `*`",
    );
  }

  #convertMap(node: YAMLMap, depth: number): object {
    const map = {};
    const merged: unknown[] = [];
    for (const pair of node.items) {
      const key = this.#resolve(pair.key);
      if (!isScalar(key)) throw new ReadError("a key must be text", this.#place(key ?? node), "quote it");
      if (key === pair.key) this.#noteProperties(key);
      const value = this.convert(pair.value, depth + 1);
      if (key.value === "<<" && key.type === "PLAIN") {
        merged.push(...[value].flat());
        continue;
      }
      const name = this.#text(key);
      if (Object.hasOwn(map, name)) {
        const { line } = this.#file.position(originsOf(map).get(name)?.key.offset ?? 0);
        this.#options.onFault(
          new ReadError(`the key \`${name}\` is repeated`, this.#place(key), `see line ${line}`),
        );
      }
      setMember(map, name, value, this.#origin(pair.key, pair.value));
    }
    for (const source of merged) {
      if (!isMap(source)) throw new ReadError("`<<` can only merge maps", this.#place(node));
      for (const [name, value] of Object.entries(source)) {
        if (!Object.hasOwn(map, name)) setMember(map, name, value, originsOf(source).get(name));
      }
    }
    return map;
  }

  #convertScalar(node: Scalar): unknown {
    // `0123` is a code or a PIN far more often than a number, and JSON has no `.inf` or `.nan`.
    if (
      typeof node.value === "number" &&
      (LEADING_ZERO.test(node.source ?? "") || !Number.isFinite(node.value))
    )
      return node.source;
    if (typeof node.value !== "string") return node.value;
    const text = this.#text(node);
    // An unquoted `port: ${{PORT}}` gets the type that it would have if the value had been written there.
    if (text === node.value || node.type !== "PLAIN") return text;
    if (text === "true" || text === "false") return text === "true";
    return String(Number(text)) === text && Number.isFinite(Number(text)) ? Number(text) : text;
  }

  #text(node: Scalar): string {
    const { environment, keepsReferences, onFault } = this.#options;
    if (typeof node.value !== "string") return node.source ?? String(node.value);
    if (!environment || !hasHiddenBraces(node.value)) return node.value;
    if (keepsReferences) return showBraces(node.value);
    return substitute(showBraces(node.value), environment, (name) => {
      const [message, hint] = name
        ? [`the environment variable ${name} is not set`, `set it, or give a default: \${{${name}:=value}}`]
        : ["not a valid reference to a variable", `write \${{NAME}}, or put a backslash before the $`];
      onFault(new ReadError(message, this.#place(node), hint));
    });
  }

  #origin(key: unknown, value: unknown): Origin {
    const origin = { key: this.#place(key), value: this.#place(value ?? key) };
    const scalar = this.#resolve(value);
    if (!isScalar(scalar)) return origin;
    if (typeof scalar.value !== "string") return { ...origin, text: scalar.source };
    // An alias is as secret as its anchor.
    if (isAlias(value) && value.range && this.#file.isSecret(this.#place(scalar).offset))
      this.#file.secretRanges.push([value.range[0], value.range[1]]);
    return hasHiddenBraces(scalar.value) ? { ...origin, isSubstituted: true } : origin;
  }

  #place(node: unknown): Place {
    return { file: this.#file, offset: (isNode(node) && node.range?.[0]) || 0 };
  }
}
