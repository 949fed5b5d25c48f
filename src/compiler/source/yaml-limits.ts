// The library builds a whole file's syntax tree, and an error for each fault, before it returns. A few megabytes
// of brackets would fill the heap, and with it end a running `serve`.
import { Composer, type CST, type Document, Lexer, Parser } from "yaml";
import { MAX_DEPTH, MAX_TOKENS, ReadError, type SourceFile } from "./source-file.ts";

const MAX_DOCUMENTS = 10_000;
const MAX_FAULTS = 100;

/** As `parseAllDocuments`, but it throws a `ReadError` as soon as the text is past a limit. */
export function parseWithinLimits(
  text: string,
  file: SourceFile,
  syntax: ConstructorParameters<typeof Composer>[0],
): Document.Parsed[] {
  const composer = new Composer(syntax);
  const note: (...fault: unknown[]) => void = Reflect.get(composer, "onError");
  const counts = { errors: 0, warnings: 0 };
  Reflect.set(composer, "onError", (...fault: unknown[]) => {
    const [, , , isWarning] = fault;
    if (counts[isWarning ? "warnings" : "errors"]++ < MAX_FAULTS) note(...fault);
  });
  return [...composer.compose(tokensOf(text, file))];
}

function* tokensOf(text: string, file: SourceFile): Generator<CST.Token> {
  const parser = new Parser();
  const fail = (message: string): never => {
    throw new ReadError(message, { file, offset: Math.min(parser.offset, file.text.length) - 1 });
  };
  let [lexemes, documents, faults] = [0, 0, 0];
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      if (token.type === "document" && ++documents > MAX_DOCUMENTS)
        fail("the file has more than 10,000 documents");
      if (token.type !== "error" || faults++ < MAX_FAULTS) yield token;
    }
    // Beside the collections, the stack holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 3) fail(`values nest deeper than ${MAX_DEPTH}`);
    if (++lexemes > MAX_TOKENS) fail(`the file has more than ${MAX_TOKENS.toLocaleString("en")} tokens`);
  }
  yield* parser.end();
}
