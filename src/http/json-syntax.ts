// Finds where a text that `JSON.parse` refused goes wrong. V8's own message quotes the text, and often has no position.

export interface SyntaxFault {
  readonly offset: number;
  /** Never quotes the text. */
  readonly reason: string;
}

const SPACE = /[ \t\r\n]*/y;
const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a string may not hold them
const PLAIN_TEXT = /[^"\\\0-\x1f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** Undefined if the text is JSON. */
export function findSyntaxFault(text: string): SyntaxFault | undefined {
  const closers: string[] = [];
  let at = 0;
  const skip = (token: RegExp): boolean => {
    token.lastIndex = at;
    const isThere = token.test(text);
    if (isThere) at = token.lastIndex;
    return isThere;
  };
  const take = (character: string | undefined): boolean => {
    if (text.charCodeAt(at) <= 0x20) skip(SPACE);
    const isThere = character !== undefined && text[at] === character;
    if (isThere) at++;
    return isThere;
  };
  const fault = (reason: string): SyntaxFault => ({ offset: at, reason: causeAt(text, at) ?? reason });
  const endString = (): SyntaxFault | undefined => {
    while (skip(PLAIN_TEXT) && skip(ESCAPE));
    if (text[at] !== '"')
      return fault(text[at] === "\\" ? "a bad escape" : "a line break or control character in a string");
    at++;
  };

  for (;;) {
    if (closers.at(-1) === "}") {
      const inKey = take('"') ? endString() : fault("expected a key in double quotes");
      if (inKey) return inKey;
      if (!take(":")) return fault("expected a colon");
    }
    const closer = take("{") ? "}" : take("[") ? "]" : undefined;
    if (closer && !take(closer)) {
      closers.push(closer);
      continue;
    }
    const inValue = closer || skip(SCALAR) ? undefined : take('"') ? endString() : fault("expected a value");
    if (inValue) return inValue;

    while (take(closers.at(-1))) closers.pop();
    if (closers.length === 0) return at === text.length ? undefined : fault("more text after the value");
    if (!take(",")) return fault("expected a comma or a closing bracket");
    const comma = at - 1;
    if (take(closers.at(-1))) return { offset: comma, reason: "a trailing comma" };
  }
}

/** The usual ways in which text that was typed, pasted or written by a model falls short of JSON. */
function causeAt(text: string, at: number): string | undefined {
  if (at >= text.length) return "the text ends too soon";
  const ahead = text.slice(at, at + 3);
  if (ahead === "```" || (text.slice(0, at).trim() === "" && text.includes("\n```")))
    return "a Markdown code fence";
  if (/^(?:\/[/*]|#)/.test(ahead)) return "a comment";
  return /^['\u2018\u2019\u201c\u201d]/.test(ahead) ? "a single or curly quote" : undefined;
}

/** The fault with its line and column, counted from 1. */
export function describeSyntaxFault(text: string, { offset, reason }: SyntaxFault): string {
  let [line, lineStart] = [1, 0];
  for (let at = 0; at < offset; at++) {
    const code = text.charCodeAt(at);
    if (code !== 0x0a && (code !== 0x0d || text[at + 1] === "\n")) continue;
    line++;
    lineStart = at + 1;
  }
  return `${reason} at line ${line}, column ${offset - lineStart + 1}`;
}
