// Options that set headers from templates.

import { escapeHeaderValue, HEADER_NAME } from "../../sdk/http.ts";
import type { Build, Exchange, Template } from "../../sdk/index.ts";

export interface HeaderEdit {
  readonly action: "add" | "set" | "remove";
  readonly name: string;
  readonly values: readonly Template[];
}

type Value = string | number | readonly (string | number)[];

const TEXT = { type: ["string", "number"] } as const;
const VALUES = { type: ["string", "number", "array"], items: TEXT } as const;
export const HEADER_MAP = { type: "object", additionalProperties: VALUES } as const;

/** `add` is the schema of that option, which proxy-rewrite and response-rewrite write differently. */
export function headersSchema<const Add extends object>(add: Add) {
  return {
    type: "object",
    description: "`add`, `set` and `remove`, applied in that order. A plain map of headers is `set`.",
    properties: {
      add,
      set: { ...HEADER_MAP, description: "Headers to replace. Empty text removes one." },
      remove: { type: "array", items: HEADER_NAME, description: "Headers to remove." },
    },
    additionalProperties: VALUES,
  } as const;
}

interface HeadersOption {
  readonly add?: Readonly<Record<string, Value>> | readonly string[] | undefined;
  readonly set?: Readonly<Record<string, Value>> | undefined;
  readonly remove?: readonly string[] | undefined;
}

export function compileHeaderEdits(option: HeadersOption | undefined, build: Build): HeaderEdit[] {
  const { add = {}, set = {}, remove = [], ...flat } = option ?? {};
  const added = Array.isArray(add)
    ? add.map((line: string, index) => {
        const colon = line.indexOf(":");
        return edit("add", line.slice(0, colon).trim(), line.slice(colon + 1).trim(), build.at("add", index));
      })
    : compileHeaderMap(add, build.at("add"), "add");
  return [
    ...added,
    ...compileHeaderMap(set, build.at("set")),
    ...compileHeaderMap(flat, build),
    ...remove.map((name, index) => edit("remove", name, [], build.at("remove", index))),
  ];
}

export function compileHeaderMap(
  map: object | undefined,
  build: Build,
  action: "add" | "set" = "set",
): HeaderEdit[] {
  return Object.entries(map ?? {}).map(([name, value]) => edit(action, name, value, build.at(name)));
}

function edit(action: HeaderEdit["action"], name: string, value: Value, build: Build): HeaderEdit {
  if (!new RegExp(HEADER_NAME.pattern).test(name)) build.error("is not a header name");
  if (/^(?:content-length|transfer-encoding|host)$/i.test(name))
    build.warn("is the runtime's to set, so this has no effect");
  return { action, name, values: [value].flat().map((each) => build.template(String(each))) };
}

/** `remove` is how a header is taken out, which for a request means in every spelling. */
export function applyHeaderEdits(
  edits: readonly HeaderEdit[],
  exchange: Exchange,
  target: { readonly headers: Headers; remove(name: string): void },
  captures?: readonly (string | undefined)[],
): void {
  for (const { action, name, values } of edits) {
    // Rendered first: a value may name the very header that it replaces.
    const texts = values.map((value) => escapeHeaderValue(exchange.render(value, { captures })));
    if (action !== "add") target.remove(name);
    for (const text of texts) if (text !== "") target.headers.append(name, text);
  }
}
