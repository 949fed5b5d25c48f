// From the client's request to the bytes of its message.
import type { DescMessage, Registry } from "@bufbuild/protobuf";
import {
  isJsonMediaType,
  mediaTypeOf,
  parseJson,
  parseUrlEncoded,
  readContent,
  URL_ENCODED,
} from "../../sdk/body.ts";
import type { Exchange, Failure, Fault } from "../../sdk/index.ts";
import { encodeFields, encodeJson } from "./codec/encode.ts";
import { EncodeFault } from "./codec/encode-fault.ts";
import { fieldsFromPairs } from "./codec/pairs.ts";

const encoder = new TextEncoder();

export async function readMessage(
  exchange: Exchange,
  type: DescMessage,
  types: Registry,
): Promise<Uint8Array | Failure> {
  const format = bodyFormat(exchange);
  if (format === "multipart") {
    return { ...refusal("Unsupported media type: a multipart body cannot be transcoded"), status: 415 };
  }
  const content = format && (await readContent(exchange));
  if (content && !(content instanceof Uint8Array)) return content;
  const body = content?.length ? content : undefined;
  const isDeclared = (name: string): boolean => exchange.checkedBy.some(({ names }) => names?.has(name));
  try {
    if (body && format === "json") {
      const parsed = parseJson(body);
      return "error" in parsed
        ? refusal(`Invalid JSON: ${parsed.error}`)
        : encodeJson(type, types, parsed.value, body, isDeclared);
    }
    const form = parseUrlEncoded(body ?? encoder.encode(exchange.upstreamQuery));
    if ("error" in form) return refusal(body ? `Invalid form: ${form.error}` : "The query is not UTF-8");
    return encodeFields(type, types, fieldsFromPairs(type, form.fields), isDeclared);
  } catch (error) {
    if (!(error instanceof EncodeFault)) throw error;
    const { message, pointer } = error;
    return refusal(message, [
      { in: body ? "body" : "query", pointer, keyword: "protobuf", message, schemaLocation: type.typeName },
    ]);
  }
}

/**
 * If a schema has checked the body, read it in the same format. Otherwise unchecked values could reach the
 * server.
 */
function bodyFormat(exchange: Exchange): Exchange["bodyCheckedAs"] {
  if (exchange.bodyCheckedAs) return exchange.bodyCheckedAs;
  const { method } = exchange.request;
  const mediaType = mediaTypeOf(exchange.sentHeader("content-type") ?? "");
  if (isJsonMediaType(mediaType) && /^(?:POST|PUT|PATCH)$/.test(method)) return "json";
  return method === "POST" && mediaType === URL_ENCODED ? "form" : undefined;
}

function refusal(message: string, faults?: readonly Fault[]): Failure {
  return { kind: "validation_failed", status: 400, message, faults };
}
