import { splitPair } from "../http/query.ts";
import { MAX_CONTAINERS } from "./json-limits.ts";
import { textOf, type Unreadable } from "./text.ts";

export interface FormField {
  readonly name: string;
  readonly value: string;
  readonly isFile?: boolean;
  readonly contentType?: string;
}

export type ParsedForm = { fields: FormField[] } | Unreadable;

/** A field takes the room of a small JSON object. */
const MAX_FIELDS = MAX_CONTAINERS;
const NOT_UTF8 = { error: "the form is not UTF-8" };

/** Reads `application/x-www-form-urlencoded`. Fields keep their order, and a name may repeat. */
export function parseUrlEncoded(bytes: Uint8Array): ParsedForm {
  const text = textOf(bytes);
  if (text === undefined) return NOT_UTF8;
  const fields: FormField[] = [];
  for (const [pair] of text.matchAll(/[^&]+/g)) {
    if (fields.length === MAX_FIELDS) return { error: `the form has more than ${MAX_FIELDS} fields` };
    const [rawName, rawValue] = splitPair(pair);
    const name = decodeFormText(rawName);
    const value = decodeFormText(rawValue);
    if (name === undefined || value === undefined) return NOT_UTF8;
    fields.push({ name, value });
  }
  return { fields };
}

/** As `decodeQuery`, but undefined if the escapes are not UTF-8: a schema must not pass a stand-in for them. */
function decodeFormText(raw: string): string | undefined {
  const text = raw.includes("+") ? raw.replaceAll("+", " ") : raw;
  if (!text.includes("%")) return text;
  try {
    return decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, "%25"));
  } catch {
    return undefined;
  }
}

/** A form as a JSON object: values stay text, and a repeated name is an array. */
export function fieldsAsObject(fields: readonly FormField[]): Record<string, string | string[]> {
  const values = new Map<string, string | string[]>();
  for (const { name, value } of fields) {
    const earlier = values.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else values.set(name, earlier === undefined ? value : [earlier, value]);
  }
  return Object.fromEntries(values);
}
