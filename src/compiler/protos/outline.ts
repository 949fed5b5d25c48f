// protobufjs parses a .proto but forgets its syntax, where each name stood, and the last digits of a large
// default. A second pass over its tokens recovers them.
import protobuf from "protobufjs";

export interface Declaration {
  /** Dotted, without the package. An import goes by its path. */
  readonly name: string;
  readonly line: number;
  /** The token after `default =`. */
  defaultToken?: string;
}

export interface Outline {
  /** `proto2`, `proto3`, or the year of an edition. */
  readonly syntax: string;
  readonly declarations: readonly Declaration[];
}

const SCOPES = new Set(["message", "enum", "service", "group"]);
const QUOTES = new Set(['"', "'"]);

/** The outline of as much of `text` as can be split into tokens. */
export function outline(text: string): Outline {
  const declarations: Declaration[] = [];
  const scopes: string[] = [];
  let syntax = "proto2";
  let statement: string[] = [];
  let brackets = 0;

  for (const { token, line, isString } of tokens(text)) {
    const [keyword = "", before, last = ""] = [statement[0], statement.at(-2), statement.at(-1)];
    const declare = (name: string): number => declarations.push({ name: (scopes.at(-1) ?? "") + name, line });
    statement.push(token);
    if (isString) {
      if (scopes.length > 0) continue;
      if (keyword === "import") declare(token);
      if (keyword === "syntax" || keyword === "edition") syntax = token;
    } else if (token === "[" || token === "]") {
      brackets += token === "[" ? 1 : -1;
    } else if (brackets > 0) {
      const field = declarations.at(-1);
      if (field && before === "default" && last === "=") field.defaultToken = token;
    } else if (token === "=" && keyword !== "option") {
      declare(last);
    } else if (statement.length === 2 && (keyword === "rpc" || SCOPES.has(keyword))) {
      declare(token);
    } else if (token === "{" || token === "}" || token === ";") {
      const at = statement.findIndex((word) => SCOPES.has(word));
      if (token === "{") scopes.push((scopes.at(-1) ?? "") + (at < 0 ? "" : `${statement[at + 1]}.`));
      if (token === "}") scopes.pop();
      statement = [];
    }
  }
  return { syntax, declarations };
}

function* tokens(text: string): Generator<{ token: string; line: number; isString: boolean }> {
  const tokenizer = protobuf.tokenize(text, false);
  try {
    for (let token = tokenizer.next(); token !== null; token = tokenizer.next()) {
      const isString = QUOTES.has(token);
      yield { token: isString ? (tokenizer.next() ?? "") : token, line: tokenizer.line, isString };
      if (isString) tokenizer.next();
    }
  } catch {
    // The parser reports an unclosed string or comment.
  }
}
