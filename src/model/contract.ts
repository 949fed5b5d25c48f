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
  /** The answer in strict mode. */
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
  /** Gives the response back, since checking it may use up its body. */
  checkResponse?(exchange: Exchange, response: Response): Promise<{ response: Response; failure?: Failure }>;
}
