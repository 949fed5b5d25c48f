// What of a request may leave the gateway: never a credential, a query's value or a body.

import { flatString } from "../../http/flat-string.ts";
import type { Build } from "../../model/build.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { Variable } from "../../model/expression.ts";
import { isSecretReference } from "../../model/secret.ts";

/** A variable that is safe to send. */
export interface Field {
  readonly variable: Variable;
  readonly mask?: "query" | "url";
}

export const HIDDEN = "***";
/** The most of any one text from a client. */
const MAX_LENGTH = 1024;

const CREDENTIAL = /authorization|cookie|api.?key|token|secret|passw|jwt|userinfo|signature/;
const BODIES = ["request_body", "resp_body"];
const URL_HEADERS = ["referer", "location", "x-forwarded-uri", "x-original-uri", "x-original-url"];

/** Refuses a variable that holds what may not be sent. `name` has no `$`. */
export function compileField(name: string, build: Build): Field | undefined {
  const refuse = (what: string): undefined =>
    void build.error(`names \`${name}\`, which would send ${what} out of the gateway`, "leave it out");
  if (BODIES.includes(name)) return refuse("a body");
  const variable = build.variable(name);
  switch (variable.kind) {
    case "form_field":
    case "body_field":
      return refuse("part of a body");
    case "arg":
      return refuse("a query's value");
    case "cookie":
      return refuse("a cookie");
    case "args":
      return { variable, mask: "query" };
    case "request_uri":
      return { variable, mask: "url" };
    case "http":
      if (CREDENTIAL.test(variable.name)) return refuse("a credential");
      build.revealsHeader(variable.name);
      return URL_HEADERS.includes(variable.name) ? { variable, mask: "url" } : { variable };
    default:
      return { variable };
  }
}

/** Literal text and fields. */
export type Text = readonly (string | Field)[];

/** A text with `$name` and `${name}` in it. A bare name ends at a dot. */
export function compileText(text: string, build: Build): Text {
  if (isSecretReference(text)) return [text];
  return text.split(/\$(\w+|\{[\w.-]{1,200}\})/).flatMap<string | Field>((part, index) => {
    return index % 2 === 0 ? part : (compileField(part.replace(/[{}]/g, ""), build) ?? []);
  });
}

export function renderText(text: Text, exchange: Exchange): string {
  return text
    .map((part) => (typeof part === "string" ? part : String(readField(part, exchange) ?? "")))
    .join("");
}

export function readField({ variable, mask }: Field, exchange: Exchange): unknown {
  const value = exchange.variable(variable);
  if (typeof value !== "string") return value;
  return flatString(short(mask ? (mask === "query" ? maskQuery : maskUrl)(value) : value));
}

/** `a=1&b` becomes `a=***&***`: a part without `=` may be a token by itself. */
export function maskQuery(query: string): string {
  const masked = (pair: string): string => pair.slice(0, pair.indexOf("=") + 1) + HIDDEN;
  return short(query).split("&").map(masked).join("&");
}

function maskUrl(url: string): string {
  const [, start = "", query] = /^([^?#]*)(?:\?([^#]*))?/.exec(url) ?? [];
  const place = start.replace(/^([a-z]*:?\/\/)[^/]*@/i, `$1${HIDDEN}@`);
  return query ? `${place}?${maskQuery(query)}` : place;
}

/** A header's value as it may be sent, for a name in lower case that the config has asked for. */
export function maskHeader(name: string, value: string): string {
  if (CREDENTIAL.test(name)) return HIDDEN;
  return short(URL_HEADERS.includes(name) ? maskUrl(value) : value);
}

export function short(text: string): string {
  return text.length > MAX_LENGTH ? text.slice(0, MAX_LENGTH) : text;
}
