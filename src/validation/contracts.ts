import type { Contract, Failure, Verdict } from "../model/contract.ts";
import type { Validator } from "../model/schema.ts";
import { checkJson, invalidJson, passed, readContent } from "./body.ts";

const METHODS_WITH_BODY = new Set(["POST", "PUT", "PATCH"]);

/** The upstream can be told only one way to read a body, and each check must have seen that one. */
const READ_AS_FORM: Failure = {
  kind: "validation_failed",
  status: 415,
  message: "Unsupported media type: expected application/json",
};

/** The body is JSON that passes one schema, whatever its `Content-Type` says. */
export function jsonSchemaContract(validator: Validator): Contract {
  return {
    type: "json_schema",
    async checkRequest(exchange): Promise<Verdict> {
      const content = await readContent(exchange);
      if (!(content instanceof Uint8Array)) return content;
      if (content.length > 0 && exchange.bodyCheckedAs === "form") return READ_AS_FORM;
      exchange.bodyCheckedAs = "json";
      if (content.length > 0) return checkJson(content, validator) ?? passed(exchange, "json", validator);
      const needsBody = [exchange.method, exchange.upstreamMethod].some((each) =>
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
