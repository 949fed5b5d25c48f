import type { Contract, Verdict } from "../model/contract.ts";
import type { Validator } from "../model/schema.ts";
import { checkJson, invalidJson, readContent } from "./body.ts";

const METHODS_WITH_BODY = new Set(["POST", "PUT", "PATCH"]);

/** The body is JSON that passes one schema, whatever its `Content-Type` says. */
export function jsonSchemaContract(validator: Validator): Contract {
  return {
    type: "json_schema",
    async checkRequest(exchange): Promise<Verdict> {
      const content = await readContent(exchange);
      if (!(content instanceof Uint8Array)) return content;
      exchange.bodyCheckedAs = "json";
      if (content.length > 0) return checkJson(content, validator) ?? "valid";
      const needsBody = [exchange.request.method, exchange.upstreamMethod].some((each) =>
        METHODS_WITH_BODY.has(each),
      );
      return needsBody ? invalidJson("the body is empty") : "unchecked";
    },
  };
}

/** Stands for a schema or operation that could not be loaded: it fails every request with the reason. */
export function unusableContract(type: Contract["type"], message: string): Contract {
  return { type, checkRequest: () => ({ kind: "schema_load_error", status: 500, message }) };
}
