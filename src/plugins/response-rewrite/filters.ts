import { readResponseBody } from "../../http/response-body.ts";
import { type Build, GatewayError } from "../../index.ts";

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
  return { pattern: build.at("regex").regex(regex, flags), replacement };
}

/** The filtered body, decompressed. A body that cannot be filtered is never passed on as it is. */
export async function filterBody(
  response: Response,
  filters: readonly Filter[],
  limit: number,
): Promise<Uint8Array> {
  const bytes = await readResponseBody(decoded(response), limit);
  const utf8 = asUtf8(bytes);
  // Other encodings are filtered byte by byte, which leaves what no filter matches as it was.
  let text = utf8 ?? Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
  for (const { pattern, replacement } of filters) {
    text = text.replace(pattern, (...found: unknown[]) => {
      const captures = found.slice(
        0,
        found.findIndex((each) => typeof each === "number"),
      );
      return replacement.map((part) => (typeof part === "string" ? part : (captures[part] ?? ""))).join("");
    });
  }
  return utf8 === undefined
    ? Uint8Array.from(text, (byte) => byte.charCodeAt(0))
    : new TextEncoder().encode(text);
}

function decoded(response: Response): ReadableStream {
  const body = response.body as ReadableStream;
  const encoding = response.headers.get("content-encoding") ?? "identity";
  // The runtime decodes these as the body is read.
  if (["identity", "gzip", "br"].includes(encoding)) return body;
  if (encoding === "deflate") return body.pipeThrough(new DecompressionStream("deflate"));
  throw new GatewayError(502, "The upstream's response has an encoding that cannot be filtered");
}

function asUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
