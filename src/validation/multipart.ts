// The runtime's `formData()` has no limits, copies every file, and drops a text part's media type.
import { readParameters } from "../http/media-types.ts";
import type { FormField, ParsedForm } from "./form.ts";

const MAX_PARTS = 1000;
const MAX_HEADER_BYTES = 8192;

const CR = 0x0d;
const LF = 0x0a;
const DASH = 0x2d;
const BLANK_LINE = Uint8Array.of(CR, LF, CR, LF);
/** Those in which ASCII means itself. Java's clients name Latin-1 unasked. */
const PLAIN_CHARSET = /^(?:utf-?8|(?:us-)?ascii|iso-8859-\d+|latin1|windows-125\d)$/i;

// A byte order mark at the start of a part is a character of its value, as the upstream will find.
const utf8 = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/** Reads `multipart/form-data`. What two parsers could read differently is refused. */
export function parseMultipart(bytes: Uint8Array, contentType: string): ParsedForm {
  const boundary = readParameters(contentType)?.get("boundary");
  if (!boundary || !/^[ -~]{1,200}$/.test(boundary))
    return { error: "the Content-Type has no usable boundary", isMalformed: true };
  const delimiter = new TextEncoder().encode(`\r\n--${boundary}`);
  const fields: FormField[] = [];

  // The first delimiter needs no line break before it.
  let found = startsWith(bytes, delimiter.subarray(2), 0) ? -2 : find(bytes, delimiter, 0);
  while (found !== -1) {
    let at = found + delimiter.length;
    if (bytes[at] === DASH && bytes[at + 1] === DASH) {
      return find(bytes, delimiter, at) < 0 ? { fields } : { error: "a part follows the closing boundary" };
    }
    while (bytes[at] === 0x20 || bytes[at] === 0x09) at++;
    if (bytes[at] !== CR || bytes[at + 1] !== LF)
      return { error: "a boundary is not followed by CRLF", isMalformed: true };
    if (fields.length === MAX_PARTS) return { error: `the form has more than ${MAX_PARTS} parts` };
    found = find(bytes, delimiter, at);
    if (found < 0) break;
    const field = readPart(bytes.subarray(at, found + 2));
    if (typeof field === "string") return { error: `part ${fields.length + 1} ${field}` };
    fields.push(field);
  }
  return { error: "the closing boundary is missing", isMalformed: true };
}

/** `part` includes the line breaks before and after it. Returns the field, or what is wrong. */
function readPart(part: Uint8Array): FormField | string {
  const headersEnd = find(part.subarray(0, MAX_HEADER_BYTES + 6), BLANK_LINE, 0);
  if (headersEnd < 0) return `has no blank line within ${MAX_HEADER_BYTES} bytes of headers`;
  const headers = new Map<string, string>();
  for (const line of utf8.decode(part.subarray(0, headersEnd)).split("\r\n").slice(1)) {
    const name = /^([\w-]+):[^\r\n]*$/.exec(line)?.[1]?.toLowerCase();
    if (name === undefined || headers.has(name)) return "has a malformed or repeated header";
    headers.set(name, line.slice(name.length + 1).trim());
  }
  const disposition = headers.get("content-disposition") ?? "";
  const parameters = /^form-data\s*;/i.test(disposition) ? readParameters(disposition) : undefined;
  const name = parameters?.get("name");
  if (!parameters || name === undefined || parameters.has("name*")) {
    return "needs a Content-Disposition of form-data with one name";
  }
  const isFile = parameters.has("filename") || parameters.has("filename*");
  const contentType = headers.get("content-type");
  const value = utf8.decode(part.subarray(headersEnd + 4, -2));
  // The bytes go on as they are, so an upstream that honoured these would read another value.
  if (!isFile && !/^(?:[78]bit|binary)$/i.test(headers.get("content-transfer-encoding") ?? "8bit"))
    return "has a Content-Transfer-Encoding";
  const charset = name === "_charset_" ? value : charsetOf(contentType ?? "");
  if (!isFile && !PLAIN_CHARSET.test(charset)) return "names another charset than UTF-8";
  return { name, isFile, contentType, value };
}

function charsetOf(contentType: string): string {
  const mentions = contentType.match(/charset/gi)?.length ?? 0;
  return mentions === 0 ? "utf-8" : (mentions === 1 && readParameters(contentType)?.get("charset")) || "";
}

/** Where `sought`, which begins with a carriage return, next occurs. */
function find(bytes: Uint8Array, sought: Uint8Array, from: number): number {
  let at = bytes.indexOf(CR, from);
  while (at >= 0 && !startsWith(bytes, sought, at)) at = bytes.indexOf(CR, at + 1);
  return at;
}

function startsWith(bytes: Uint8Array, sought: Uint8Array, at: number): boolean {
  for (let index = 0; index < sought.length; index++) if (bytes[at + index] !== sought[index]) return false;
  return true;
}
