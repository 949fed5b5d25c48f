// A response that the config spells out, with text from the request in its headers and body.

import { isJsonMediaType, mediaTypeOf } from "../../sdk/body.ts";
import { escapeHeaderValue } from "../../sdk/http.ts";
import { type Exchange, respond, type Template } from "../../sdk/index.ts";
import { applyHeaderEdits, type HeaderEdit } from "./header-edits.ts";

export interface CannedResponse {
  readonly status: number;
  readonly body?: Template;
  /** Used unless `headers` has a `Content-Type`. */
  readonly contentType?: string;
  readonly headers: readonly HeaderEdit[];
}

export function renderResponse(exchange: Exchange, canned: CannedResponse): Response {
  const { status, body, contentType = "text/plain; charset=utf-8" } = canned;
  const headers = new Headers();
  applyHeaderEdits(canned.headers, exchange, { headers, remove: (name) => headers.delete(name) });
  if (!body) return respond(status, null, headers);
  if (!headers.has("content-type")) headers.set("content-type", escapeHeaderValue(contentType));
  return respond(
    status,
    exchange.render(body, { escape: escaperFor(headers.get("content-type") ?? "") }),
    headers,
  );
}

function escaperFor(contentType: string): ((text: string) => string) | undefined {
  const type = mediaTypeOf(contentType);
  if (isJsonMediaType(type)) return (text) => JSON.stringify(text).slice(1, -1);
  return /[/+](?:html|xml)$/.test(type) ? escapeMarkup : undefined;
}

const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** For HTML and XML, in an element or a quoted attribute. XML has no way to write most control characters. */
export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']|[^\P{Cc}\t\n\r]/gu, (character) => ENTITIES[character] ?? "\ufffd");
}
