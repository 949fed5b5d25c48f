import type { Fault } from "../model/contract.ts";

const TITLES: Readonly<Record<number, string>> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  408: "Request Timeout",
  413: "Content Too Large",
  415: "Unsupported Media Type",
  500: "Internal Server Error",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
  508: "Loop Detected",
};

/** An RFC 9457 answer. `error` repeats the message for clients that were written for schema-gateway. */
export function problem(status: number, message: string, faults: readonly Fault[] = []): Response {
  const body = {
    type: "about:blank",
    title: TITLES[status] ?? "Error",
    status,
    detail: message,
    error: message,
    errors: faults.map((fault) => ({
      in: fault.in,
      pointer: fault.pointer,
      keyword: fault.keyword,
      message: fault.message,
    })),
  };
  return new Response(JSON.stringify(body), {
    status,
    headers: { "content-type": "application/problem+json" },
  });
}

/** A response of the gateway's own making, with no body where the status allows none. */
export function respond(status: number, body: BodyInit | null, headers: HeadersInit): Response {
  const allowsBody = status !== 204 && status !== 205 && status !== 304;
  return new Response(allowsBody ? body : null, { status, headers });
}
