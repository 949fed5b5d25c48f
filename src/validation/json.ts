import { describeSyntaxFault, findSyntaxFault } from "../http/json-syntax.ts";
import { MAX_DEPTH, MEASURE_FROM, measure, TOO_DEEP } from "./json-limits.ts";
import { textOf, type Unreadable } from "./text.ts";

type ParsedJson = { value: unknown } | Unreadable;

export function parseJson(bytes: Uint8Array): ParsedJson {
  const text = textOf(bytes);
  if (text === undefined) return { error: "the text is not UTF-8" };
  return parse(text, text.length < MEASURE_FROM ? countLikelyKeys(bytes) : -1);
}

export function parseJsonText(text: string): ParsedJson {
  return parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text, -1);
}

/** `JSON.parse` keeps the last of two equal keys, so a duplicate shows as a key missing from its result. */
function parse(text: string, likelyKeys: number): ParsedJson {
  const measured = text.length >= MEASURE_FROM ? measure(text) : undefined;
  if (typeof measured === "string") return { error: measured };
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    return { error: describeSyntaxError(text), isMalformed: true };
  }
  const keys = countKeys([value], 0);
  if (keys === Infinity) return { error: TOO_DEEP };
  if (Number.isNaN(keys)) return { error: "a number is too large to represent" };
  if (keys === likelyKeys || keys === (measured ?? measure(text))) return { value };
  return { error: "an object has a duplicate key" };
}

/**
 * Counts the colons that follow a quote or white space, four bytes at a time. That is every key, and
 * seldom anything else, so the exact count is seldom needed.
 */
function countLikelyKeys(bytes: Uint8Array): number {
  const { length } = bytes;
  const words = new DataView(bytes.buffer, bytes.byteOffset, length);
  let count = 0;
  let carried = 0;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    const word = words.getInt32(at, true);
    const low = word & 0x7f7f7f7f;
    // In each byte of these two, the top bit says "is a colon" and "is a quote or below".
    const colons = ~(((low ^ 0x3a3a3a3a) + 0x7f7f7f7f) | word) & 0x80808080;
    const quotes = ~((low + 0x5d5d5d5d) | word);
    const hits = colons & ((quotes << 8) | carried);
    carried = quotes >>> 24;
    count += Math.imul(hits >>> 7, 0x01010101) >>> 24;
  }
  for (; at < length; at++) if (bytes[at] === 0x3a) count++;
  return count;
}

/** The keys in a parsed value: Infinity if it is too deep, NaN if a number in it overflowed. */
function countKeys(container: object, depth: number): number {
  if (depth > MAX_DEPTH) return Infinity;
  let keys = 0;
  if (Array.isArray(container)) {
    for (let index = 0; index < container.length; index++) {
      const item: unknown = container[index];
      if (typeof item === "object") {
        if (item !== null) keys += countKeys(item, depth + 1);
      } else if (typeof item === "number" && !Number.isFinite(item)) return Number.NaN;
    }
    return keys;
  }
  for (const key in container) {
    const member = (container as Record<string, unknown>)[key];
    keys++;
    if (typeof member === "object") {
      if (member !== null) keys += countKeys(member, depth + 1);
    } else if (typeof member === "number" && !Number.isFinite(member)) return Number.NaN;
  }
  return keys;
}

function describeSyntaxError(text: string): string {
  if (text.trim() === "") return "the text is empty";
  const fault = findSyntaxFault(text);
  return fault ? describeSyntaxFault(text, fault) : "the text cannot be parsed";
}
