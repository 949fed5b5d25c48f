import { replaceMatches } from "./long-text.ts";

const lenientUtf8 = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/** Decodes `%XX`. A stray `%` stays as it is, and bytes that are not UTF-8 become U+FFFD. */
export function percentDecode(text: string): string {
  if (!text.includes("%")) return text;
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => {
    const bytes = Uint8Array.from(run.slice(1).split("%"), (hex) => Number.parseInt(hex, 16));
    return lenientUtf8.decode(bytes);
  });
}

/** Encodes text so that it can only be one value, in a query or a path segment. */
export function percentEncode(text: string): string {
  return encodeURIComponent(text.toWellFormed());
}

/** Encodes text so that it can only be part of a path. Slashes stay. */
export function encodePath(text: string): string {
  return replaceMatches(text, /[^\w\-.~!$&'()*+,;=:@/]+/g, ([run]) => percentEncode(run));
}
