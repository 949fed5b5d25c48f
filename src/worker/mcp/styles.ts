// Writes a value as OpenAPI's `style` and `explode` say.
import type { Encoding } from "../../model/mcp.ts";
import { isFields } from "./message.ts";

type Escape = (text: string) => string;
export type Pair = [name: string, value: string];

const DELIMITERS: Readonly<Record<string, string>> = {
  spaceDelimited: " ",
  pipeDelimited: "|",
  tabDelimited: "\t",
};

/** What has no plain spelling is written as JSON. */
export function textOf(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** For a path or a header, where a value is one piece of text. */
export function asText(name: string, value: unknown, { style, explode }: Encoding, encode: Escape): string {
  if (style === "json") return encode(JSON.stringify(value));
  if (style === "matrix")
    return asPairs(name, value, { style, explode }, encode)
      .map(([key, text]) => `;${key}=${text}`)
      .join("");
  const items = itemsOf(value, explode, encode);
  return style === "label" ? `.${items.join(explode ? "." : ",")}` : items.join(delimiterOf(style, encode));
}

/** For a query, a cookie or a form. */
export function asPairs(name: string, value: unknown, { style, explode }: Encoding, encode: Escape): Pair[] {
  const pair = (key: string, member: unknown): Pair => [encode(key), encode(textOf(member))];
  if (style === "json") return [pair(name, JSON.stringify(value))];
  if (style === "deepObject") return flattened(name, value).map(([key, member]) => pair(key, member));
  if (Array.isArray(value) && (explode || value.length === 0)) return value.map((item) => pair(name, item));
  if (explode && isFields(value))
    return Object.entries(value).flatMap(([key, member]) =>
      [member ?? []].flat().map((item) => pair(key, item)),
    );
  return [[encode(name), itemsOf(value, false, encode).join(delimiterOf(style, encode))]];
}

/** An escaped comma or pipe is data, but a space or a tab cannot be sent as it is. */
function delimiterOf(style: string, encode: Escape): string {
  const delimiter = DELIMITERS[style] ?? ",";
  return delimiter.trim() || encode(delimiter);
}

function itemsOf(value: unknown, explode: boolean, encode: Escape): string[] {
  if (!isFields(value)) return [value].flat().map((item) => encode(textOf(item)));
  return Object.entries(value).flatMap(([key, member]) => {
    const pair = [encode(key), encode(textOf(member))];
    return explode ? pair.join("=") : pair;
  });
}

function flattened(name: string, value: unknown): [string, unknown][] {
  if (isFields(value))
    return Object.entries(value).flatMap(([key, each]) => flattened(`${name}[${key}]`, each));
  if (!Array.isArray(value)) return value === null ? [] : [[name, value]];
  const isPlain = (item: unknown): boolean => !isFields(item) && !Array.isArray(item);
  const hasIndexes = !value.every(isPlain);
  return value.flatMap((item, index) => flattened(`${name}[${hasIndexes ? index : ""}]`, item));
}
