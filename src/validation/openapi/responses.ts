import { isJsonMediaType, mediaTypeOf } from "../../http/media-types.ts";
import { holdResponseBody } from "../../http/response-body.ts";
import type { Failure } from "../../model/contract.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { Validator } from "../../model/schema.ts";
import { listFaults } from "../body.ts";
import { decompress } from "../content-encoding.ts";
import { parseJson } from "../json.ts";
import { findMedia } from "./content.ts";
import type { Content } from "./operation.ts";

/** These have no body, or only a part of one. */
const UNCHECKED_STATUSES = new Set([101, 204, 205, 206, 304]);

/** Whether every answer that has a body is JSON, which is checked. A download keeps its ranges. */
export function isAllChecked(responses: Readonly<Record<string, Content>>): boolean {
  const media = Object.values(responses).flatMap((content) => Object.entries(content));
  return media.length > 0 && media.every(([type, { isBinary }]) => isJsonMediaType(type) && !isBinary);
}

export async function checkResponse(
  responses: Readonly<Record<string, Content>>,
  exchange: Exchange,
  response: Response,
): Promise<{ response: Response; failure?: Failure }> {
  const { status, headers } = response;
  const content = responses[status] ?? responses[`${Math.floor(status / 100)}XX`] ?? responses.default;
  if (!content || UNCHECKED_STATUSES.has(status) || exchange.upstreamMethod === "HEAD") return { response };
  const type = mediaTypeOf(headers.get("content-type") ?? "");
  const media = isJsonMediaType(type) && type.includes("/") ? findMedia(content, type) : undefined;
  const limit = exchange.maxBodyBytes;
  if (!media || media.isBinary || Number(headers.get("content-length")) > limit || response.body === null)
    return { response };

  // `fetch` undoes gzip and br as the body is read, and the runtime applies them again as it is sent.
  const encoding = headers.get("content-encoding");
  const body = await holdResponseBody(response.body, limit, exchange);
  const copy = new Response(body, response);
  if (!(body instanceof Uint8Array) || body.length === 0) return { response: copy };

  const plain =
    encoding === null || encoding === "gzip" || encoding === "br"
      ? body
      : await decompress(body, encoding, limit);
  if (plain === "too_large" || plain === "unsupported") return { response: copy };
  return { response: copy, failure: judge(plain, media.schema) };
}

function judge(body: Uint8Array | "broken", schema: Validator | undefined): Failure | undefined {
  if (body !== "broken" && schema?.acceptsJson?.(body)) return undefined;
  const parsed = body === "broken" ? { error: "the compressed body is damaged" } : parseJson(body);
  if ("error" in parsed) {
    return {
      kind: "invalid_json",
      status: 502,
      message: `Invalid JSON in upstream response: ${parsed.error}`,
    };
  }
  const faults = schema
    ?.check(parsed.value, body.length)
    .map((fault) => ({ in: "response", ...fault }) as const);
  if (!faults?.length) return undefined;
  const message = `OpenAPI response validation failed: ${listFaults(faults)}`;
  return { kind: "validation_failed", status: 502, message, faults };
}
