// The formats that cost next to nothing in a bundle, most being the validator's own.
import { format } from "@cfworker/json-schema";
import type { Format } from "./table.ts";

const MAX_REGEX_LENGTH = 16_384;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const OCTET = /^(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)$/;

function builtIn(name: string): Format {
  return format[name] as Format;
}

/** Refuses what is longer than any real value, before a regular expression spends time and stack on it. */
export function upTo(maxLength: number, test: Format): Format {
  return (text) => text.length <= maxLength && test(text);
}

export const date: Format = /* @__PURE__ */ builtIn("date");
export const time: Format = /* @__PURE__ */ upTo(256, /* @__PURE__ */ builtIn("time"));
export const dateTime: Format = /* @__PURE__ */ upTo(256, /* @__PURE__ */ builtIn("date-time"));
export const duration: Format = /* @__PURE__ */ upTo(1024, /* @__PURE__ */ builtIn("duration"));
export const email: Format = /* @__PURE__ */ upTo(320, /* @__PURE__ */ builtIn("email"));
export const ipv6: Format = /* @__PURE__ */ upTo(45, /* @__PURE__ */ builtIn("ipv6"));
export const uuid: Format = /* @__PURE__ */ builtIn("uuid");
export const uriTemplate: Format = /* @__PURE__ */ upTo(65_536, /* @__PURE__ */ builtIn("uri-template"));

export function ipv4(text: string): boolean {
  const octets = text.split(".", 5);
  return octets.length === 4 && octets.every((octet) => OCTET.test(octet));
}

export function byte(text: string): boolean {
  return text.length % 4 === 0 && BASE64.test(text);
}

export function jsonPointer(text: string): boolean {
  return text === "" || (text.startsWith("/") && !/~(?![01])/.test(text));
}

export function relativeJsonPointer(text: string): boolean {
  const rest = text.replace(/^(?:0|[1-9]\d*)/, "");
  return rest.length < text.length && (rest === "#" || jsonPointer(rest));
}

const knownProperties = new Set<string>();

/** The engine builds a table for each `\p{…}` that it reads, so each name is tried once and then left out. */
export function regex(text: string): boolean {
  if (text.length > MAX_REGEX_LENGTH) return false;
  try {
    const plain = text.replace(/\\[pP]\{([\w=]+)\}|\\./gs, (escaped, property?: string) => {
      if (property === undefined) return escaped;
      if (!knownProperties.has(property)) new RegExp(escaped, "u");
      knownProperties.add(property);
      return "\\d";
    });
    new RegExp(plain, "u");
    return true;
  } catch {
    return false;
  }
}
