import type { Fault } from "../model/contract.ts";
import type { RequestError } from "../model/record.ts";
import { refusal } from "./answers.ts";
import { flatString } from "./flat-string.ts";
import { type ErrorDetails, errorFor } from "./gateway-error.ts";

export const PROBLEM_JSON = "application/problem+json";

const TITLES: Readonly<Record<number, string>> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  408: "Request Timeout",
  409: "Conflict",
  411: "Length Required",
  413: "Content Too Large",
  414: "URI Too Long",
  415: "Unsupported Media Type",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  500: "Internal Server Error",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
  508: "Loop Detected",
};

const measured = new WeakSet<Response>();

export function titleOf(status: number): string {
  return TITLES[status] ?? "Error";
}

/**
 * A refusal as RFC 9457 JSON. `error` repeats the message for clients that were written for schema-gateway.
 *
 * @example
 * return problem(403, "This tenant is closed", [], { code: "tenant_closed" });
 */
export function problem(
  status: number,
  message: string,
  faults: readonly Fault[] = [],
  details?: ErrorDetails,
): Response {
  const { response, error } = problemAndError(status, message, faults, details);
  return refusal(response, error);
}

/** Like `problem`, but the response is not marked as a refusal, since a marked one costs the garbage collector more. */
export function problemAndError(
  status: number,
  message: string,
  faults: readonly Fault[] = [],
  details?: ErrorDetails,
): { response: Response; error: RequestError } {
  // A message about faults may quote the request, so it is kept out of the log, which lists the faults
  // itself.
  const { code, source, reason = faults.length > 0 ? undefined : message } = errorFor(status, details);
  const detail = flatString(message);
  const body = {
    type: "about:blank",
    title: titleOf(status),
    status,
    detail,
    code,
    source,
    error: detail,
    errors: faults.map((fault) => ({
      in: fault.in,
      pointer: flatString(fault.pointer),
      keyword: fault.keyword,
      message: flatString(fault.message),
    })),
  };
  const response = new Response(JSON.stringify(body), { status, headers: { "content-type": PROBLEM_JSON } });
  return { response, error: { code, source, reason } };
}

/** A response of the gateway's own making, with no body where the status allows none. */
export function respond(status: number, body: BodyInit | null, headers: HeadersInit): Response {
  const allowsBody = status !== 204 && status !== 205 && status !== 304;
  const response = new Response(allowsBody ? body : null, { status, headers });
  const isWhole = typeof body === "string" || body instanceof Uint8Array;
  // The runtime would add `Content-Length` only on the wire, too late for plugins and logs to see it.
  if (allowsBody && isWhole && !response.headers.has("content-encoding")) {
    response.headers.set(
      "content-length",
      `${(typeof body === "string" ? new TextEncoder().encode(body) : body).length}`,
    );
    measured.add(response);
  }
  return response;
}

/** Whether a response's `Content-Length` is certain to be that of its body. */
export function isMeasured(response: Response): boolean {
  return measured.has(response);
}
