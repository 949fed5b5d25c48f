// Builds a `Location` so that text from a request can never change its structure, or lead off the site.

import { encodePath, percentEncode } from "../../sdk/http.ts";
import type { Exchange, Template } from "../../sdk/index.ts";

const NAMES_A_HOST = /^(?:[a-z][a-z\d+.-]*:)?\/\//i;
const IN_AUTHORITY = /^[^/]*\/\/[^/]*$/;
const AS_SENT = new Set(["request_uri", "is_args", "args"]);
/** Text that ends in one of these has not finished its host yet. */
const OPEN_HOST = /[/.:-]$/;

/** What a regex matched in the path, and the text on either side, which stays. */
export interface Match {
  readonly captures: readonly (string | undefined)[];
  readonly before: string;
  readonly after: string;
}

const NO_MATCH: Match = { captures: [], before: "", after: "" };

export class LocationTemplate {
  readonly #parts: Template;
  readonly #namesHost: boolean;
  /** The position of the last part that has configured text of the host. */
  readonly #lastOfHost: number;

  constructor(parts: Template, encodesPath: boolean) {
    const outline = parts.map((part) => (typeof part === "string" ? part : "x"));
    const upTo = (index: number): string => outline.slice(0, index).join("");
    this.#namesHost = NAMES_A_HOST.test(outline.join(""));
    this.#lastOfHost = parts.findLastIndex(
      (part, index) =>
        typeof part === "string" && /^[^/?#]/.test(part) && this.#placeAfter(upTo(index)) === "host",
    );
    this.#parts = parts.map((part, index) =>
      encodesPath && typeof part === "string" ? this.#withPathEncoded(upTo(index), part) : part,
    );
  }

  render(exchange: Exchange, { captures, before, after }: Match = NO_MATCH): string {
    let text = inPath(before);
    for (const [index, part] of this.#parts.entries()) {
      if (typeof part === "string") {
        text += part;
        continue;
      }
      const { kind } = part.variable;
      const mayEndHost = index > this.#lastOfHost || kind === "uri" || AS_SENT.has(kind);
      text += this.#inserted(text, exchange.render([part], { captures }), AS_SENT.has(kind), mayEndHost);
    }
    text += this.#inserted(text, after, false, true);
    return this.#namesHost && before === "" ? text : onThisSite(text);
  }

  #inserted(text: string, value: string, isAsSent: boolean, mayEndHost: boolean): string {
    const place = this.#placeAfter(text);
    if (value === "" || place === "scheme") return percentEncode(value);
    if (place === "query") return isAsSent ? value : percentEncode(value);
    const path = isAsSent ? value : inPath(value);
    if (place === "path") return path;
    if (!mayEndHost || (OPEN_HOST.test(text) && !isAsSent))
      return value.replace(/[^\w.:[\]-]+/g, percentEncode);
    // Force a slash between, or `https://example.com` and `.evil.test` would join into another host.
    return /^[/?]/.test(path) ? path : `/${path}`;
  }

  #placeAfter(text: string): "scheme" | "host" | "path" | "query" {
    if (/[?#]/.test(text)) return "query";
    if (!this.#namesHost) return "path";
    if (!text.includes("/")) return "scheme";
    return IN_AUTHORITY.test(text) ? "host" : "path";
  }

  #withPathEncoded(before: string, literal: string): string {
    const whole = before + literal;
    const pathStart = this.#namesHost ? (/^[^/]*\/\/[^/?#]*/.exec(whole)?.[0] ?? whole).length : 0;
    const from = Math.max(pathStart, before.length);
    const to = Math.max(from, `${whole}?`.search(/[?#]/));
    return whole.slice(before.length, from) + encodePath(whole.slice(from, to)) + whole.slice(to);
  }
}

function inPath(text: string): string {
  return encodePath(text).replaceAll("@", "%40");
}

/** A browser reads a backslash as a slash, and takes two of either for the start of a host. */
function onThisSite(location: string): string {
  return /^(?:[a-z][a-z\d+.-]*:|[/\\])/i.test(location) ? `/${location.replace(/^[/\\]+/, "")}` : location;
}

export function withQuery(location: string, query: string): string {
  if (query === "") return location;
  const end = `${location}#`.indexOf("#");
  const head = location.slice(0, end);
  return `${head}${head.includes("?") ? "&" : "?"}${query}${location.slice(end)}`;
}
