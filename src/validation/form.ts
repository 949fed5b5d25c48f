import { SHORT_TEXT } from "../http/long-text.ts";
import { splitPair } from "../http/query.ts";
import type { Aliases } from "./aliases.ts";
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
const [SPACE, PERCENT, PLUS] = [0x20, 0x25, 0x2b];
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
  if (raw.length > SHORT_TEXT && /[+%]/.test(raw)) return decodeInPlace(raw);
  const text = raw.includes("+") ? raw.replaceAll("+", " ") : raw;
  if (!text.includes("%")) return text;
  try {
    return decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, "%25"));
  } catch {
    return undefined;
  }
}

/** The same for a long text, on which `replace` would take dozens of bytes for each `+` or stray `%`. */
function decodeInPlace(raw: string): string | undefined {
  const bytes = new TextEncoder().encode(raw);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    const escaped = byte === PERCENT ? 16 * digitOf(bytes[at + 1]) + digitOf(bytes[at + 2]) : Number.NaN;
    if (escaped >= 0) at += 2;
    bytes[length++] = escaped >= 0 ? escaped : byte === PLUS ? SPACE : byte;
  }
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes.subarray(0, length));
  } catch {
    return undefined;
  }
}

function digitOf(byte = 0): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const letter = byte | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : Number.NaN;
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

/** The form as a server reads it that takes other spellings of the declared names. Undefined if it has none. */
export function withDeclaredNames(fields: readonly FormField[], aliases: Aliases): FormField[] | undefined {
  let isChanged = false;
  const renamed = fields.flatMap((field) => {
    const found = aliases.of(field.name);
    if (found.length === 0 || found.some(({ name }) => field.name.startsWith(`${name}[`))) return field;
    isChanged = true;
    return found.map(({ name, brackets }) => ({ ...field, name: name + brackets }));
  });
  return isChanged ? renamed : undefined;
}
