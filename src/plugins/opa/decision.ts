// What a policy gives as `result`. Its values may come from the request, so each is checked before it is used.
import { escapeHeaderValue, HEADER_NAME } from "../../sdk/http.ts";
import { respond } from "../../sdk/index.ts";

export interface Decision {
  readonly allow?: unknown;
  readonly status_code?: unknown;
  readonly headers?: unknown;
  readonly reason?: unknown;
}

const NAME = new RegExp(HEADER_NAME.pattern);
const FRAMING = /^(?:content-(?:length|encoding)|transfer-encoding|connection|upgrade)$/i;

/** Undefined for an answer that has none: an error, an unknown policy, or a path that names one rule. */
export function decisionIn(bytes: Uint8Array): Decision | undefined {
  try {
    const { result } = JSON.parse(new TextDecoder().decode(bytes));
    return isObject(result) ? result : undefined;
  } catch {
    return undefined;
  }
}

export function headersOf({ headers }: Decision): Headers {
  const all = new Headers();
  for (const [name, values] of Object.entries(isObject(headers) ? headers : {})) {
    if (!NAME.test(name) || FRAMING.test(name)) continue;
    for (const value of [values].flat())
      if (typeof value !== "object") all.append(name, escapeHeaderValue(String(value)));
  }
  return all;
}

export function refusalOf(decision: Decision): Response {
  const { status_code: code, reason } = decision;
  const status =
    Number.isInteger(Number(code)) && Number(code) >= 200 && Number(code) <= 599 ? Number(code) : 403;
  const headers = headersOf(decision);
  if (reason === undefined || reason === null) return respond(status, null, headers);
  const isText = typeof reason !== "object";
  if (!headers.has("content-type"))
    headers.set("content-type", isText ? "text/plain; charset=utf-8" : "application/json");
  return respond(status, isText ? String(reason) : JSON.stringify(reason), headers);
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
