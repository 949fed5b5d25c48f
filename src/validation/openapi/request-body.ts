import { isJsonMediaType, MULTIPART, URL_ENCODED } from "../../http/media-types.ts";
import type { Failure, Verdict } from "../../model/contract.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { Validator } from "../../model/schema.ts";
import { brokenSchema, checkJson, passed, readContent } from "../body.ts";
import { type ParsedForm, parseUrlEncoded } from "../form.ts";
import { parseMultipart } from "../multipart.ts";
import type { CompiledValidator } from "../schema/validator.ts";
import { faultsOf } from "./coercion.ts";
import { findMedia, sentMediaType } from "./content.ts";
import { readForm } from "./forms.ts";
import type { Media, Operation } from "./operation.ts";

const ANYTHING: Validator = { check: () => [] };

export function checkNoBody({ needsBody }: Operation): Verdict {
  if (needsBody === undefined) return "valid";
  return { kind: "missing_body", status: 400, message: `OpenAPI request body required for ${needsBody}` };
}

/** A body that will not be parsed is not read either, and so streams through. */
export async function checkBody(exchange: Exchange, operation: Operation): Promise<Verdict> {
  const { content: declared = {} } = operation;
  const header = exchange.sentHeader("content-type");
  const type = sentMediaType(header);
  const media = type && findMedia(declared, type);
  if (!media) {
    // Size comes before the media type, and is refused in both modes.
    await exchange.readBody();
    return unsupported(Object.keys(declared));
  }
  const formSchema = type === URL_ENCODED || type === MULTIPART ? media.schema : undefined;
  if (media.isBinary || !(formSchema || isJsonMediaType(type))) return "valid";

  const content = await readContent(exchange);
  if (!(content instanceof Uint8Array)) return content;
  if (content.length === 0) return checkNoBody(operation);
  const format = formSchema ? (type === MULTIPART ? "multipart" : "form") : "json";
  exchange.bodyCheckedAs = format;
  const schema = media.schema ?? ANYTHING;
  if (!formSchema) return checkJson(content, schema) ?? passed(exchange, format, schema);
  const form = type === MULTIPART ? parseMultipart(content, header ?? "") : parseUrlEncoded(content);
  return checkForm(form, formSchema, media) ?? passed(exchange, format, schema);
}

function unsupported(types: readonly string[]): Failure {
  const expected = types.length === 0 ? "the operation takes no body" : `expected ${types.join(" or ")}`;
  return { kind: "validation_failed", status: 415, message: `Unsupported media type: ${expected}` };
}

function checkForm(form: ParsedForm, schema: CompiledValidator, media: Media): Failure | undefined {
  const reading = "error" in form ? form.error : readForm(form.fields, schema, media);
  if (typeof reading === "string")
    return { kind: "validation_failed", status: 400, message: `Invalid form: ${reading}` };
  if (reading.isValid) return undefined;
  return brokenSchema(faultsOf(reading, schema).map((fault) => ({ in: "body", ...fault })));
}
