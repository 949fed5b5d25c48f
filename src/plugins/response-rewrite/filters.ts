import { readResponseContent, replaceMatches } from "../../sdk/body.ts";
import { type Build, type Exchange, isSecretReference } from "../../sdk/index.ts";

export interface Filter {
  readonly pattern: RegExp;
  /** Literal text, and the numbers of captures. */
  readonly replacement: readonly (string | number)[];
}

interface FilterOptions {
  readonly regex: string;
  readonly replace: string;
  readonly scope: "once" | "global";
  readonly options: string;
}

export function compileFilter({ regex, replace, scope, options }: FilterOptions, build: Build): Filter {
  const flags =
    [..."ims"].filter((flag) => options.includes(flag)).join("") + (scope === "global" ? "g" : "");
  const replacement = replace.split(/(\$\$|\$\d+|\$\{\d+\})/).map((part, index) => {
    if (index % 2 === 0) return part;
    return part === "$$" ? "$" : Number(part.replace(/\D/g, ""));
  });
  return { pattern: build.at("regex").regex(asInPcre(regex, flags), flags), replacement };
}

/** PCRE's `$` also matches before a final newline, and its `.` stops only at `\n`. A mask must not miss there. */
function asInPcre(source: string, flags: string): string {
  if (isSecretReference(source)) return source;
  let isInClass = false;
  return source.replace(/\\.|[[\]$.]/gs, (token) => {
    if (token === "[" || token === "]") isInClass = token === "[";
    if (isInClass) return token;
    if (token === "$" && !flags.includes("m")) return "(?=\\n?$)";
    return token === "." && !flags.includes("s") ? "[^\\n]" : token;
  });
}

/** The filtered body, decompressed. A body that cannot be filtered is never passed on as it is. */
export async function filterBody(
  response: Response,
  filters: readonly Filter[],
  exchange: Exchange,
  limit: number | undefined,
): Promise<Uint8Array> {
  const bytes = await readResponseContent(exchange, response, limit);
  const utf8 = asUtf8(bytes);
  // Other encodings are filtered byte by byte, which leaves what no filter matches as it was.
  let text = utf8 ?? bytewiseText(bytes);
  for (const { pattern, replacement } of filters) {
    text = replaceMatches(text, pattern, (match) =>
      replacement.reduce<string>(
        (all, part) => all + (typeof part === "string" ? part : (match[part] ?? "")),
        "",
      ),
    );
  }
  const filtered = utf8 === undefined ? bytesOf(text) : new TextEncoder().encode(text);
  exchange.reserveMemory(Math.max(filtered.length - bytes.length, 0));
  return filtered;
}

// This and its inverse avoid an array with an item for each byte, which would take eight times the memory.
function bytewiseText(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192)
    text += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + 8192));
  return text;
}

function bytesOf(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

function asUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
