import type { Exchange } from "./exchange.ts";
import type { SchemaFault } from "./schema.ts";

export interface Fault extends SchemaFault {
  readonly in: "path" | "query" | "header" | "cookie" | "body" | "response";
}

export interface Failure {
  readonly kind:
    | "invalid_json"
    | "validation_failed"
    | "schema_load_error"
    | "parameter_validation_failed"
    | "missing_body";
  /** The status to answer with in strict mode. */
  readonly status: number;
  readonly message: string;
  readonly faults?: readonly Fault[];
}

/** `unchecked` means that there was nothing to validate. */
export type Verdict = "valid" | "unchecked" | Failure;

/** What a route's `schema` or `openapi` holds traffic to. */
export interface Contract {
  readonly type: "json_schema" | "openapi";
  checkRequest(exchange: Exchange): Verdict | Promise<Verdict>;
  /** Whether the path parameters are valid. */
  fitsPath?(exchange: Exchange): boolean;
  /** Returns the response to send on, since checking the original may use up its body. */
  checkResponse?(exchange: Exchange, response: Response): Promise<{ response: Response; failure?: Failure }>;
}
