// Turns an operation's response into a tool's result.
import { joinBytes, keepChunk } from "../../http/bytes.ts";
import { LATE, within } from "../../http/deadline.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import { isTextMediaType, mediaTypeOf, readParameters } from "../../http/media-types.ts";
import type { McpServer } from "../../model/mcp.ts";
import { decompress } from "../../validation/content-encoding.ts";
import type { RequestExchange } from "../exchange.ts";

type Content = Readonly<Record<string, unknown>>;

type HeaderMap = ReadonlyMap<string, string>;

interface Read {
  readonly bytes: Uint8Array;
  /** Set when they are not the whole body. */
  readonly fault?:
    | "is too large"
    | "broke off"
    | "did not fit in memory"
    | "did not end in time"
    | "has an encoding that cannot be read";
}

/** What the runtime decodes as a body is read. */
const DECODED = ["identity", "gzip", "br"];
const utf8 = new TextDecoder();

/** The members of a result, as JSON. */
export function membersOf(content: readonly Content[], isError: boolean): string {
  return `"content":${JSON.stringify(content)},"isError":${isError}`;
}

export function text(words: string): Content {
  return { type: "text", text: words };
}

export async function resultOf(
  response: Response,
  headers: HeaderMap,
  inner: RequestExchange,
  server: McpServer,
): Promise<string> {
  const { status } = response;
  const contentType = headers.get("content-type") ?? "";
  const type = mediaTypeOf(contentType);
  const isError = status >= 400;
  const mayBeText = type === "" || isTextMediaType(type);
  const limit = mayBeText ? server.maxTextBytes : server.maxBinaryBytes;
  const { bytes, fault } = await read(response, headers, limit, inner);
  const words = mayBeText ? decode(bytes, contentType, fault !== undefined) : undefined;
  if (status < 300 && !fault && bytes.length > 0) {
    const content =
      words === undefined ? binary(bytes, type || "application/octet-stream", inner) : text(words);
    return membersOf([content], false);
  }

  const summary = [
    `The operation ${isError ? "failed" : status < 300 ? "succeeded" : "answered"} with HTTP ${status}.`,
    ...["Location", "Retry-After"].flatMap((name) =>
      headers.has(name.toLowerCase()) ? `${name}: ${headers.get(name.toLowerCase())}` : [],
    ),
  ];
  if (fault) {
    const cause = fault === "is too large" ? `is larger than ${limit} bytes` : fault;
    summary.push(`Its answer ${cause}, so it is ${words ? "cut short" : "left out"} here.`);
  }
  // A client may show only the first piece of an error.
  if (!words || isError)
    return membersOf([text([...summary, ...(words ? [words] : [])].join("\n"))], isError);
  return membersOf([text(summary.join("\n")), text(words)], false);
}

async function read(
  response: Response,
  headers: HeaderMap,
  limit: number,
  inner: RequestExchange,
): Promise<Read> {
  const encoding = headers.get("content-encoding") ?? null;
  const length = Number(headers.get("content-length") ?? Number.NaN);
  const chunks: Uint8Array[] = [];
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  const claim = (bytes: number): void => inner.outer?.reserveMemory(bytes);
  async function gather(): Promise<Read["fault"]> {
    // One call into the runtime, where the length is the upstream's word, which `fetch` holds it to.
    if (encoding === null && length <= limit) {
      claim(length);
      chunks.push(await response.bytes());
      return undefined;
    }
    reader = response.body?.getReader();
    for (let size = 0; size <= limit; ) {
      const chunk = (await reader?.read())?.value;
      if (!chunk) return undefined;
      claim(chunk.length);
      keepChunk(chunks, chunk);
      size += chunk.length;
    }
    return "is too large";
  }
  const outcome = await within(inner.route?.timeoutMs ?? 0, gather()).catch(
    (error: unknown): Read["fault"] =>
      error instanceof GatewayError ? "did not fit in memory" : "broke off",
  );
  const fault = outcome === LATE ? "did not end in time" : outcome;
  if (fault) reader?.cancel().catch(() => {});
  const all = chunks.length === 1 ? (chunks[0] as Uint8Array) : joinBytes(chunks);
  const bytes = all.length > limit ? all.subarray(0, limit) : all;
  if (encoding === null || DECODED.includes(encoding) || all.length === 0)
    return { bytes, fault: fault ?? (all === bytes ? undefined : "is too large") };
  const content = await decompress(bytes, encoding, limit);
  if (typeof content !== "string") return { bytes: content };
  const cause = content === "too_large" ? "is too large" : "has an encoding that cannot be read";
  return { bytes: new Uint8Array(), fault: fault ?? cause };
}

/** Undefined for bytes that claim no type and are no text. A character that is cut in two is dropped. */
function decode(bytes: Uint8Array, contentType: string, isCut: boolean): string | undefined {
  const charset = readParameters(contentType)?.get("charset") ?? "utf-8";
  if (contentType !== "" && !isCut && charset.toLowerCase() === "utf-8") return utf8.decode(bytes);
  try {
    return new TextDecoder(charset, { fatal: contentType === "", ignoreBOM: false }).decode(bytes, {
      stream: isCut,
    });
  } catch {
    return contentType === "" ? undefined : utf8.decode(bytes);
  }
}

function binary(bytes: Uint8Array, mimeType: string, { scheme, target }: RequestExchange): Content {
  const data = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64");
  const [kind] = mimeType.split("/");
  if (kind === "image" || kind === "audio") return { type: kind, data, mimeType };
  // Without the query, which may hold a key.
  return {
    type: "resource",
    resource: { uri: `${scheme}://${target.authority}${target.rawPath}`, mimeType, blob: data },
  };
}
