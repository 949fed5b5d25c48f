import { findNodeAtLocation, parseTree, visit } from "jsonc-parser";
import { findSyntaxFault } from "../../http/json-syntax.ts";
import type { Key } from "./located.ts";
import { MAX_DEPTH, MAX_TOKENS, type Place, ReadError, type SourceFile } from "./source-file.ts";

/** Reads a JSON file, which may be many megabytes. Throws a `ReadError` at its first fault. */
export function parseJsonFile(file: SourceFile): unknown {
  const open: Set<string>[] = [];
  const fail = (message: string, offset: number): never => {
    throw new ReadError(message, { file, offset });
  };
  let values = 0;
  const count = (offset: number): void => {
    if (++values > MAX_TOKENS)
      fail(`the file has more than ${MAX_TOKENS.toLocaleString("en")} values`, offset);
  };
  const enter = (offset: number): void => {
    count(offset);
    if (open.push(new Set()) > MAX_DEPTH) fail(`values nest deeper than ${MAX_DEPTH}`, offset);
  };
  const leave = (): void => void open.pop();
  visit(
    file.text,
    {
      onObjectBegin: enter,
      onArrayBegin: enter,
      onLiteralValue: (_, offset) => count(offset),
      onObjectEnd: leave,
      onArrayEnd: leave,
      onObjectProperty(name, offset) {
        if (open.at(-1)?.has(name)) fail(`the key \`${name}\` is repeated`, offset);
        open.at(-1)?.add(name);
      },
      onError(_, near) {
        const { reason = "a syntax error", offset = near } = findSyntaxFault(file.text) ?? {};
        fail(`not valid JSON: ${reason}`, offset);
      },
    },
    { disallowComments: true },
  );
  return JSON.parse(file.text);
}

/** Where the value at `path` stands, or the nearest one around it. */
export function placeInJson(file: SourceFile): (path: readonly Key[]) => Place {
  const root = parseTree(file.text);
  return (path) => {
    let node = root;
    for (const key of path) {
      const next = node && findNodeAtLocation(node, [node.type === "array" ? Number(key) : String(key)]);
      if (!next) break;
      node = next;
    }
    return { file, offset: node?.offset ?? 0 };
  };
}
