import type { ErrorSource, RequestError } from "../model/record.ts";

/** Any detail that is left out is derived from the status. */
export type ErrorDetails = Partial<RequestError>;

const CODES: Readonly<Record<number, string>> = {
  400: "bad_request",
  401: "unauthenticated",
  403: "forbidden",
  404: "not_found",
  405: "method_not_allowed",
  408: "request_timeout",
  409: "conflict",
  413: "body_too_large",
  414: "url_too_long",
  415: "unsupported_media_type",
  429: "rate_limited",
  431: "headers_too_large",
  502: "upstream_bad_response",
  503: "unavailable",
  504: "upstream_timeout",
  508: "route_loop",
};

export function errorFor(status: number, { code, source, reason }: ErrorDetails = {}): RequestError {
  code ??= CODES[status] ?? (status < 500 ? "refused" : "internal_error");
  return { code, source: source ?? sourceOf(status, code), reason };
}

function sourceOf(status: number, code: string): ErrorSource {
  if (code.startsWith("upstream_")) return "upstream";
  return status < 500 ? "client" : "gateway";
}

/**
 * Ends a request with problem JSON. The client sees the message, the code and the source. Only the log sees
 * the reason and the cause.
 *
 * @example
 * throw new GatewayError(503, "Prices are unavailable", { code: "no_prices", cause });
 */
export class GatewayError extends Error {
  readonly status: number;
  readonly code: string;
  readonly source: ErrorSource;
  readonly reason: string | undefined;

  constructor(status: number, message: string, options?: ErrorOptions & ErrorDetails) {
    super(message, options);
    this.status = status;
    ({ code: this.code, source: this.source, reason: this.reason } = errorFor(status, options));
  }
}
