import { replaceMatches } from "./long-text.ts";

const utf8 = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/** The escapes of one character in UTF-8, or else of one byte. */
const SEQUENCE = /%[cd].%[89ab].|%e.(?:%[89ab].){2}|%f[0-4](?:%[89ab].){3}|%../gi;
/** A byte that is no part of a character is held as a lone surrogate, which no decoded text has. */
const STRAY_BYTE_OR_TEXT = /([\udc80-\udcff])|[^\udc80-\udcff]{1,4096}/gu;

/** Decodes `%XX`. A stray `%` stays as it is, and `percentEncode` gives back bytes that are not UTF-8. */
export function percentDecode(text: string): string {
  if (!text.includes("%")) return text;
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => {
    const decoded = utf8.decode(bytesOf(run));
    return decoded.includes("\ufffd") ? run.replace(SEQUENCE, decodeSequence) : decoded;
  });
}

function bytesOf(escapes: string): Uint8Array {
  return Uint8Array.from(escapes.slice(1).split("%"), (hex) => Number.parseInt(hex, 16));
}

function decodeSequence(escapes: string): string {
  const bytes = bytesOf(escapes);
  const decoded = utf8.decode(bytes);
  if (!decoded.includes("\ufffd") || escapes.toUpperCase() === "%EF%BF%BD") return decoded;
  return String.fromCharCode(...Array.from(bytes, (byte) => 0xdc00 + byte));
}

/** Encodes text so that it can only be one value, in a query or a path segment. */
export function percentEncode(text: string): string {
  if (text.isWellFormed()) return encodeURIComponent(text);
  return replaceMatches(text, STRAY_BYTE_OR_TEXT, ([part, stray]) =>
    stray
      ? `%${(stray.charCodeAt(0) - 0xdc00).toString(16).toUpperCase()}`
      : encodeURIComponent(part.toWellFormed()),
  );
}

/** Encodes text so that it can only be part of a path. Slashes stay. */
export function encodePath(text: string): string {
  return replaceMatches(text, /[^\w\-.~!$&'()*+,;=:@/]+/g, ([run]) => percentEncode(run));
}
