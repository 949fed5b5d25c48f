import protobuf from "protobufjs";
import type { ProtoFault } from "./fault.ts";
import { type Declaration, outline } from "./outline.ts";

/** One .proto text, with its type names not yet resolved. */
export interface ParsedProto {
  readonly package: string;
  readonly syntax: string;
  readonly imports: readonly string[];
  /** Holds the top-level declarations. */
  readonly namespace: protobuf.Namespace;
  readonly declarations: ReadonlyMap<string, Declaration>;
}

export function parseProto(source: string): ParsedProto | ProtoFault {
  const text = source.replace(/\r\n?/g, "\n");
  const parsed = attempt(text);
  if (typeof parsed === "string") return syntaxFault(text, parsed);
  const { syntax, declarations } = outline(text);
  return {
    package: parsed.package ?? "",
    syntax,
    imports: [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])],
    namespace: parsed.package ? parsed.root.define(parsed.package) : parsed.root,
    declarations: new Map(declarations.map((declaration) => [declaration.name, declaration])),
  };
}

function attempt(text: string): protobuf.IParserResult | string {
  try {
    return protobuf.parse(text, { keepCase: true });
  } catch (error) {
    return (error as Error).message;
  }
}

function syntaxFault(text: string, error: string): ProtoFault {
  const [, complaint, line] = /^(.*) \(line (\d+)\)$/s.exec(error) ?? [];
  if (complaint === undefined) return { message: error, line: findLine(text, error) };
  const message = complaint
    .replace(/^illegal token '(.*)', '([^']*)' expected$/s, "expected '$2' but found '$1'")
    .replace(/^illegal (token|end of input) /, "unexpected ")
    .replace(/^illegal (string|comment)$/, "unclosed $1")
    .replace("'null'", "end of text");
  const lacksSyntax = outline(text).syntax === "proto2" && !/\bsyntax\s*=/.test(text);
  const hint = lacksSyntax ? ` (without 'syntax = "proto3";' the text is read as proto2)` : "";
  return { message: message + hint, line: Math.min(Number(line), text.trimEnd().split("\n").length) };
}

/**
 * Finds the line of an error that names none, such as a repeated field number, as the shortest start of the
 * text that causes it.
 */
function findLine(text: string, error: string): number {
  const lines = text.split("\n");
  let [low, high] = [1, lines.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (attempt(lines.slice(0, middle).join("\n")) === error) high = middle;
    else low = middle + 1;
  }
  // A repeated name is noticed only where its block closes.
  const name = /name '(\w+)'/.exec(error)?.[1];
  const declared = outline(text).declarations.findLast(
    (declaration) => declaration.line <= low && declaration.name.split(".").at(-1) === name,
  );
  return declared?.line ?? low;
}
