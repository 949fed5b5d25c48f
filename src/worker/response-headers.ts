import type { RequestExchange } from "./exchange.ts";

export const SECURITY_HEADERS = [
  ["x-content-type-options", "nosniff"],
  ["x-frame-options", "DENY"],
  ["x-xss-protection", "1; mode=block"],
] as const;

/**
 * Adds the gateway's own headers to a response. One that needs no change is passed on as it is, unless
 * `willBeEdited`: the headers of a fetched response are read-only, and a copy costs time.
 */
export function withGatewayHeaders(
  original: Response,
  exchange: RequestExchange,
  willBeEdited: boolean,
): Response {
  const isStandard = exchange.route === undefined || exchange.route.standardHeaders;
  const hasHopHeader = original.status === 407;
  if (!isStandard && !exchange.responseHeaders && !willBeEdited && !hasHopHeader) return original;

  const response = new Response(original.body, original);
  const { headers } = response;
  if (hasHopHeader) headers.delete("proxy-authenticate");
  if (isStandard) {
    for (const [name, value] of SECURITY_HEADERS) headers.set(name, value);
    headers.set("x-request-id", exchange.requestId);
  }
  for (const [name, value] of exchange.responseHeaders ?? []) headers.set(name, value);
  return response;
}
