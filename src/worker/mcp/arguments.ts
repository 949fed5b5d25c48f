// Makes the parts of an operation's request from a tool's arguments. Its contract checks them afterwards.
import { encodePath, percentEncode } from "../../http/percent.ts";
import { decodedSegments, hasDotSegment } from "../../http/target.ts";
import type { Tool, ToolBody, ToolParameter } from "../../model/mcp.ts";
import { fold, readingsOf } from "../../routing/spellings.ts";
import { matchingEntries } from "../../routing/trie.ts";
import { type Fields, isFields } from "./message.ts";
import { asPairs, asText, type Pair, textOf } from "./styles.ts";

/** Its message is for the model. */
export class BadArguments extends Error {}

export const OTHER_OPERATION = "These arguments make a path that is not this operation's";

export interface RequestParts {
  readonly path: string;
  readonly query: string[];
  readonly headers: Pair[];
  readonly cookies: string[];
}

/** What Cloudflare takes of a client for a URL, which is also ample for a header. */
const LONGEST_TEXT = 16 * 1024;
const MOST_FIELDS = 10_000;
const EXPLODED = { style: "form", explode: true };

const encoder = new TextEncoder();
const asItIs = (text: string): string => text;
const joined = (pair: Pair): string => pair.join("=");

export function partsOf(tool: Tool, given: Fields): RequestParts {
  for (const key of Object.keys(given)) {
    if (tool.parameters.some(({ argument }) => argument === key) || (tool.body && key === "body")) continue;
    const known = [...tool.parameters.map(({ argument }) => argument), ...(tool.body ? ["body"] : [])];
    const message = `There is no argument ${JSON.stringify(key.slice(0, 64))}`;
    throw new BadArguments(`${message}. This tool takes: ${known.join(", ") || "none"}`);
  }
  const variables = new Map<string, string>();
  const [query, cookies, headers]: [string[], string[], Pair[]] = [[], [], []];
  if (tool.query) query.push(tool.query);
  for (const parameter of tool.parameters) {
    const { argument, name, in: place, style } = parameter;
    // Models often write null for what they mean to leave out.
    const value = (Object.hasOwn(given, argument) ? given[argument] : undefined) ?? undefined;
    if (value === undefined) {
      if (place === "path") throw new BadArguments(`The argument ${argument} is required`);
    } else if (textOf(value).length > LONGEST_TEXT)
      throw new BadArguments(`The argument ${argument} is longer than ${LONGEST_TEXT} characters`);
    else if (place === "path") variables.set(name, pathValueOf(parameter, value));
    else if (place === "header") headers.push([name, headerValueOf(parameter, value)]);
    else if (place === "cookie") cookies.push(...asPairs(name, value, parameter, encode).map(joined));
    else if (place === "querystring" && style !== "form") query.push(asText(name, value, parameter, encode));
    else query.push(...asPairs(name, value, parameter, encode).map(joined));
  }
  const path = pathOf(tool, variables);
  if (query.reduce((length, pair) => length + pair.length + 1, path.length) > LONGEST_TEXT)
    throw new BadArguments(`These arguments make a URL that is longer than ${LONGEST_TEXT} characters`);
  return { path, query, headers, cookies };
}

/** A lone surrogate would otherwise be taken for a raw byte. */
function encode(text: string): string {
  return percentEncode(text.toWellFormed());
}

function pathValueOf(parameter: ToolParameter, value: unknown): string {
  const text = asText(parameter.name, value, parameter, encode);
  if (value === "" || text === "")
    throw new BadArguments(`The argument ${parameter.argument} must not be empty`);
  return text;
}

function headerValueOf(parameter: ToolParameter, value: unknown): string {
  const text = asText(parameter.name, value, parameter, asItIs);
  if (/[^\t -~\u0080-\uffff]/.test(text))
    throw new BadArguments(`The argument ${parameter.argument} must not hold a control character`);
  // The guards must see the value as the upstream will, and HTTP drops the space around one.
  return text.replace(/^[\t ]+|(?<![\t ])[\t ]+$/g, "");
}

function pathOf({ path: segments, rivals }: Tool, variables: ReadonlyMap<string, string>): string {
  let path = "";
  for (const segment of segments) {
    path += "/";
    if (typeof segment === "string") path += encodePath(segment);
    else if (segment.kind === "variables") {
      for (const [index, piece] of segment.pieces.entries())
        path += encodePath(piece) + (variables.get(segment.names[index] as string) ?? "");
    }
  }
  if (variables.size === 0) return path;
  if (hasDotSegment(path))
    throw new BadArguments("A path argument must not be, or hold, the segment . or ..");
  const isPlain = !rivals && !/%(?:2F|5C|3B)|;/.test(path);
  if (!isPlain && mayBeMisread(decodedSegments(path), segments.at(-1) === "", rivals))
    throw new BadArguments(OTHER_OPERATION);
  return path;
}

/** Servers differ on case, on escaped slashes and on `;`, and a value such as `/` leaves them no segment at all. */
function mayBeMisread(segments: readonly string[], endsInSlash: boolean, rivals: Tool["rivals"]): boolean {
  const inner = endsInSlash ? segments.slice(0, -1) : segments;
  if (inner.some((segment) => /^[/\\]*$/.test(segment))) return true;
  return readingsOf(inner).some((reading) => {
    const folded = reading.filter((segment) => segment !== "").map(fold);
    return rivals && matchingEntries(rivals, endsInSlash ? [...folded, ""] : folded).length > 0;
  });
}

export interface Content {
  readonly bytes: Uint8Array;
  readonly type: string;
}

export function contentOf(body: ToolBody, value: unknown): Content | Promise<Content> {
  const { kind, contentType: type } = body;
  const utf8 = (text: string): Content => ({ bytes: encoder.encode(text), type });
  if (kind === "json") return utf8(JSON.stringify(value));
  if (kind === "binary") return fileOf(value, "body", type);
  if (kind === "text") return utf8(textOf(value));
  if (!isFields(value)) throw new BadArguments("The argument body must be an object");
  const fields = Object.entries(value).filter(([, member]) => member !== null);
  if (kind === "multipart") return multipartOf(body, fields);
  const pairs = fields.flatMap(([name, member]) => pairsOf(body, name, member, encode));
  return utf8(pairs.map(joined).join("&"));
}

function pairsOf({ fields = {} }: ToolBody, name: string, value: unknown, write: typeof encode): Pair[] {
  const fallback = isFields(value) ? { style: "json", explode: false } : EXPLODED;
  // Each pair repeats the keys above it, so a small argument could make a huge form.
  let room = 64 * (name.length + textOf(value).length + 64);
  return asPairs(name, value, (Object.hasOwn(fields, name) && fields[name]) || fallback, (text) => {
    room -= text.length;
    if (room < 0) throw new BadArguments("The argument body has keys that are too long");
    return write(text);
  });
}

async function multipartOf(body: ToolBody, fields: readonly [string, unknown][]): Promise<Content> {
  const { files = {} } = body;
  const parts = fields.flatMap(([name, value]): [string, string | File][] => {
    if (!Object.hasOwn(files, name)) return pairsOf(body, name, value, asItIs);
    const items = [value].flat().slice(0, MOST_FIELDS + 1);
    return items.map((item) => {
      const { bytes, type } = fileOf(item, `body.${name}`, files[name] as string);
      return [name, new File([bytes], name, { type })];
    });
  });
  if (parts.length > MOST_FIELDS)
    throw new BadArguments(`The argument body has more than ${MOST_FIELDS} values`);
  const form = new FormData();
  for (const [name, value] of parts) form.append(name, value as string);
  const encoded = new Response(form);
  return { type: encoded.headers.get("content-type") as string, bytes: await encoded.bytes() };
}

/** A `data:` URL names the type too, which an operation that takes several may need. */
function fileOf(value: unknown, name: string, usualType: string): Content {
  const [head = "", type = usualType] =
    /^data:([\w.+-]{1,64}\/[\w.+-]{1,128});base64,/.exec(textOf(value)) ?? [];
  const data = textOf(value).slice(head.length);
  if (typeof value !== "string" || /[^\w+/=\s-]|=[^=\s]/.test(data))
    throw new BadArguments(`The argument ${name} must be Base64`);
  return { bytes: Buffer.from(data, "base64"), type: type.includes("*") ? "application/octet-stream" : type };
}
