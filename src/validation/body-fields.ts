import { GatewayError } from "../http/gateway-error.ts";
import { isJsonMediaType, MULTIPART, mediaTypeOf, URL_ENCODED } from "../http/media-types.ts";
import type { Exchange } from "../model/exchange.ts";
import { type BodyVariable, fieldKey } from "../model/expression.ts";
import type { BodyFields } from "../model/gateway.ts";
import { readContent } from "./body.ts";
import { correctContentType } from "./content-type.ts";
import { fieldsAsObject, parseUrlEncoded } from "./form.ts";
import { parseJson } from "./json.ts";
import { parseMultipart } from "./multipart.ts";

/** The named fields are kept while other requests parse their bodies, so they must leave room for that. */
const MAX_KEPT_MB = 16;
/** The most that V8 spends on a value, a key included, beside its text. */
const VALUE_BYTES = { scalar: 32, member: 160 };

/** Keeps only what the variables name. The whole parsed body may be many times the size of its text. */
export async function readBodyFields(
  exchange: Exchange,
  variables: readonly BodyVariable[],
): Promise<BodyFields> {
  const { value, isUrlEncoded } = await parseBody(exchange, variables);
  const fields = new Map<string, unknown>();
  let bytes = 0;
  for (const variable of variables) {
    if (variable.kind === "form_field" && !isUrlEncoded) continue;
    const field = pick(value, variable.kind === "form_field" ? [variable.name] : variable.steps);
    bytes += weigh(field);
    if (bytes > MAX_KEPT_MB * 1e6) {
      throw new GatewayError(
        413,
        `Request body too large: the fields that are read take over ${MAX_KEPT_MB} MB`,
      );
    }
    // A form's values are slices of its text, and would keep all of that alive.
    fields.set(fieldKey(variable), isUrlEncoded ? structuredClone(field) : field);
  }
  exchange.reserveMemory(bytes);
  return fields;
}

/** The body as the `post_arg` variables see it: by its `Content-Type`, and absent if it is malformed. */
async function parseBody(
  exchange: Exchange,
  variables: readonly BodyVariable[],
): Promise<{ value?: unknown; isUrlEncoded?: boolean }> {
  const contentType = exchange.sentHeader("content-type") ?? "";
  const mediaType = mediaTypeOf(contentType);
  const isUrlEncoded = mediaType === URL_ENCODED;
  const isJson = isJsonMediaType(mediaType);
  const isSought = (isJson || mediaType === MULTIPART) && variables.some(({ kind }) => kind === "body_field");
  if (!isUrlEncoded && !isSought) return {};
  const content = await readContent(exchange);
  if (!(content instanceof Uint8Array)) throw new GatewayError(content.status, content.message);

  const parseForm = isUrlEncoded ? parseUrlEncoded : parseMultipart;
  const parsed = isJson ? parseJson(content) : parseForm(content, contentType);
  if (!("error" in parsed))
    correctContentType(exchange, isJson ? "json" : isUrlEncoded ? "form" : "multipart");
  if ("value" in parsed) return parsed;
  if ("fields" in parsed) return { value: fieldsAsObject(parsed.fields), isUrlEncoded };
  if (parsed.isMalformed) return {};
  // The upstream may read what we refuse to, and then a field would have slipped past its rule.
  throw new GatewayError(400, `Invalid ${isJson ? "JSON" : "form"}: ${parsed.error}`);
}

function pick(value: unknown, [step, ...rest]: readonly string[]): unknown {
  if (step === undefined) return value ?? undefined;
  if (typeof value !== "object" || value === null) return undefined;
  if (step === "[*]") return Object.values(value).flatMap((item) => pick(item, rest) ?? []);
  const isOwn = Object.prototype.propertyIsEnumerable.call(value, step);
  return isOwn ? pick((value as Record<string, unknown>)[step], rest) : undefined;
}

function weigh(value: unknown): number {
  let bytes = VALUE_BYTES.scalar;
  if (typeof value === "string") bytes += value.length;
  else if (Array.isArray(value)) for (const item of value) bytes += weigh(item);
  else if (typeof value === "object") {
    for (const key in value) bytes += VALUE_BYTES.member + key.length + weigh(value[key as never]);
  }
  return bytes;
}
