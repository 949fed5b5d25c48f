// The steps that every kind of validation takes with a request's body.
import { GatewayError } from "../http/gateway-error.ts";
import type { Failure, Fault } from "../model/contract.ts";
import type { Exchange } from "../model/exchange.ts";
import type { SchemaFault, Validator } from "../model/schema.ts";
import { decompress } from "./content-encoding.ts";
import { type BodyFormat, correctContentType } from "./content-type.ts";
import { parseJson } from "./json.ts";

/** The body without its `Content-Encoding`. Too large a one, as sent or unpacked, throws a 413. */
export async function readContent(
  exchange: Exchange,
  limit = exchange.maxBodyBytes,
): Promise<Uint8Array | Failure> {
  const bytes = await exchange.readBody(limit);
  const encoding = exchange.sentHeader("content-encoding");
  if (encoding === null || bytes.length === 0) return bytes;
  const content = await decompress(bytes, encoding, limit);
  switch (content) {
    case "too_large":
      throw new GatewayError(413, `Request body too large: the limit is ${limit} bytes once decompressed`);
    case "broken":
      return invalidJson("the compressed body is damaged");
    case "unsupported":
      return {
        kind: "validation_failed",
        status: 415,
        message: "Unsupported media type: Content-Encoding must be gzip, deflate or identity",
      };
    default:
      return content;
  }
}

/** Undefined when the content is JSON that the schema accepts. */
export function checkJson(content: Uint8Array, validator: Validator): Failure | undefined {
  if (validator.acceptsJson?.(content)) return undefined;
  const parsed = parseJson(content);
  if ("error" in parsed) return invalidJson(parsed.error);
  const faults = validator.check(parsed.value, content.length);
  return faults.length === 0 ? undefined : brokenSchema(faults.map((fault) => ({ in: "body", ...fault })));
}

/** The verdict on a body that its schema accepts. */
export function passed(exchange: Exchange, format: BodyFormat, schema: Validator): "valid" {
  exchange.checkedBy.push(schema);
  correctContentType(exchange, format);
  return "valid";
}

export function invalidJson(reason: string): Failure {
  return { kind: "invalid_json", status: 400, message: `Invalid JSON: ${reason}` };
}

export function brokenSchema(faults: readonly Fault[]): Failure {
  return {
    kind: "validation_failed",
    status: 400,
    message: `Validation failed: ${listFaults(faults)}`,
    faults,
  };
}

export function listFaults(faults: readonly SchemaFault[]): string {
  return faults
    .map(({ pointer, message }) => (pointer === "" ? message : `${pointer}: ${message}`))
    .join(", ");
}
