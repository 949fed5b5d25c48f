import { GatewayError } from "../http/gateway-error.ts";
import { isJsonMediaType, mediaTypeOf } from "../http/headers.ts";
import type { Exchange } from "../model/exchange.ts";
import type { BodyFields } from "../model/gateway.ts";
import { readContent } from "./body.ts";
import { fieldsAsObject, parseUrlEncoded } from "./form.ts";
import { parseJson } from "./json.ts";
import { parseMultipart } from "./multipart.ts";

/** The body as the `post_arg` variables see it: by its `Content-Type`, and absent if it cannot be parsed. */
export async function readBodyFields(exchange: Exchange): Promise<BodyFields> {
  const contentType = exchange.sentHeader("content-type") ?? "";
  const mediaType = mediaTypeOf(contentType);
  const isUrlEncoded = mediaType === "application/x-www-form-urlencoded";
  const isJson = isJsonMediaType(mediaType);
  if (!isJson && !isUrlEncoded && mediaType !== "multipart/form-data") return {};
  const content = await readContent(exchange);
  if (!(content instanceof Uint8Array)) return {};

  if (isJson) {
    const parsed = parseJson(content);
    if ("value" in parsed) return { value: parsed.value };
    // The upstream may read what we refuse to, and then a field would have slipped past its rule.
    if (/duplicate|deep|values/i.test(parsed.error))
      throw new GatewayError(400, `Invalid JSON: ${parsed.error}`);
    return {};
  }
  const form = isUrlEncoded ? parseUrlEncoded(content) : await parseMultipart(content, contentType);
  return "error" in form ? {} : { value: fieldsAsObject(form.fields), isUrlEncoded };
}
