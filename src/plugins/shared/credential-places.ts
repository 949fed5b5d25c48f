// Where a request carries a key or a token.

import { credentialHeader, soleValue } from "../../sdk/auth.ts";
import { cookieValues, HEADER_NAME, percentEncode, queryValues, withoutCookie } from "../../sdk/http.ts";
import type { DraftRequest, Exchange } from "../../sdk/index.ts";

/** A name, or false for a place that is not looked at. */
export interface Places {
  readonly header: string | boolean;
  readonly query: string | boolean;
  readonly cookie: string | boolean;
}

/** An option that names one place. A route's `security` fills it in from the document's scheme. */
export function placeOption(part: keyof Places, fallback: string | false, description: string) {
  return {
    ...(part === "header" ? { pattern: HEADER_NAME.pattern } : { minLength: 1 }),
    type: ["string", "boolean"],
    not: { const: true },
    expected: `a ${part === "query" ? "parameter" : part} name, or false`,
    default: fallback,
    credentialIn: part,
    impact: "breaking",
    description,
  } as const;
}

/** The first place that the request has, and what is there. */
export function findCredential(
  exchange: Exchange,
  { header, query, cookie }: Places,
): { readonly part: keyof Places; readonly text: string } | undefined {
  const inHeader = typeof header === "string" ? credentialHeader(exchange, header) : null;
  if (inHeader !== null) return { part: "header", text: inHeader };
  const inQuery = typeof query === "string" ? soleValue(queryValues(exchange.rawQuery, query)) : undefined;
  if (inQuery !== undefined) return { part: "query", text: inQuery };
  const inCookie =
    typeof cookie === "string" ? soleValue(cookieValues(exchange.sentHeader("cookie"), cookie)) : undefined;
  return inCookie === undefined ? undefined : { part: "cookie", text: inCookie };
}

export function hideCredential(exchange: Exchange, places: Places, part: keyof Places | undefined): void {
  const name = part && places[part];
  if (typeof name !== "string") return;
  if (part === "header") exchange.setTrustedHeader(name, null);
  else if (part === "query") exchange.removeQueryParameter(name);
  else exchange.setTrustedHeader("cookie", withoutCookie(exchange.headers.get("cookie"), name));
}

/** For a stand-in: puts a credential in the first place that is looked at. `prefix` goes before it in a header. */
export function sendIn(
  request: DraftRequest,
  { header, query, cookie }: Places,
  text: string,
  prefix?: string,
): void {
  if (typeof header === "string") request.headers.set(header, prefix ? `${prefix} ${text}` : text);
  else if (typeof query === "string")
    request.target += `${request.target.includes("?") ? "&" : "?"}${percentEncode(query)}=${percentEncode(text)}`;
  else
    request.headers.set(
      "cookie",
      [request.headers.get("cookie") ?? [], `${cookie}=${text}`].flat().join("; "),
    );
}
