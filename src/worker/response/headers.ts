import { isMeasured } from "../../http/problem.ts";
import type { RequestExchange } from "../exchange.ts";

export const SECURITY_HEADERS = [
  ["x-content-type-options", "nosniff"],
  ["x-frame-options", "DENY"],
  ["x-xss-protection", "1; mode=block"],
] as const;

const OF_THE_BODY = new Set([
  "content-type",
  "content-length",
  "content-encoding",
  "content-range",
  "content-language",
  "transfer-encoding",
  "etag",
  "last-modified",
]);

/** Whether a header describes one body, and would be wrong for another. */
export function isOfBody(name: string): boolean {
  return OF_THE_BODY.has(name);
}

/**
 * Adds the gateway's own headers to a response. One that needs no change is passed on as it is, unless
 * `willBeEdited`: the headers of a fetched response are read-only, and a copy costs time.
 */
export function withGatewayHeaders(
  original: Response,
  exchange: RequestExchange,
  willBeEdited: boolean,
): Response {
  const isStandard = exchange.route === undefined || (exchange.route.standardHeaders && !exchange.outer);
  const hasHopHeader = original.status === 407;
  const announcements = exchange.route?.announcements;
  if (!isStandard && !exchange.responseHeaders && !announcements && !willBeEdited && !hasHopHeader)
    return original;

  const mayChange = original === exchange.ownResponse && !willBeEdited;
  const response = mayChange ? original : new Response(original.body, original);
  const { headers } = response;
  if (hasHopHeader) headers.delete("proxy-authenticate");
  if (isStandard) {
    for (const [name, value] of SECURITY_HEADERS) headers.set(name, value);
    headers.set("x-request-id", exchange.requestId);
  }
  for (const [name, value] of announcements ?? [])
    if (name === "link" || !headers.has(name)) headers.append(name, value);
  setHeaders(headers, exchange.responseHeaders ?? []);
  return response;
}

/** A cookie joins the others. Any other header replaces its namesake. */
export function setHeaders(headers: Headers, pairs: readonly (readonly [string, string])[]): void {
  for (const [name, value] of pairs)
    headers[name.toLowerCase() === "set-cookie" ? "append" : "set"](name, value);
}

/**
 * A handler's new response, with what the gateway and earlier plugins had added to the one that it replaces.
 * `original` holds the headers from before any of that.
 */
export function inPlaceOf(replaced: Response, replacement: Response, original: Headers): Response {
  const response = new Response(replacement.body, replacement);
  const { headers } = response;
  if (replacement.body !== replaced.body && !isMeasured(replacement)) headers.delete("content-length");
  for (const [name, value] of replaced.headers) {
    if (name === "set-cookie") {
      const isKnown = [original, headers].some((each) => each.getSetCookie().includes(value));
      if (!isKnown) headers.append(name, value);
    } else if (!isOfBody(name) && !headers.has(name) && original.get(name) !== value)
      headers.set(name, value);
  }
  return response;
}
