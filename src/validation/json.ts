export const MAX_DEPTH = 128;
// A parsed value takes many times the room of its text. These two keep the worst body inside an isolate.
const MAX_VALUES = 2_000_000;
export const MAX_CONTAINERS = 600_000;
/** A shorter text cannot pass either limit: a container takes two characters. */
const MEASURE_FROM = 2 * MAX_CONTAINERS;

const TOO_DEEP = `nested deeper than ${MAX_DEPTH} levels`;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The error never quotes the text, which may be an upstream's response. */
export type ParsedJson = { value: unknown } | { error: string };

// Drops a leading byte order mark.
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

export function parseJson(bytes: Uint8Array): ParsedJson {
  let text: string;
  try {
    text = utf8.decode(bytes);
  } catch {
    return { error: "the text is not UTF-8" };
  }
  return parse(text, countLikelyKeys(bytes));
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
  } catch (error) {
    return { error: describeSyntaxError(text, (error as Error).message) };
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

/** The exact number of keys in a text, or the limit that it passes. */
function measure(text: string): number | string {
  let keys = 0;
  let commas = 0;
  let containers = 0;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      for (at++; at < text.length; at++) {
        const inner = text.charCodeAt(at);
        if (inner === QUOTE) break;
        if (inner === BACKSLASH) at++;
      }
    } else if (code === 0x3a) keys++;
    else if (code === 0x2c) commas++;
    else if (code === 0x5b || code === 0x7b) {
      containers++;
      if (++depth > MAX_DEPTH) return TOO_DEEP;
    } else if (code === 0x5d || code === 0x7d) depth--;
  }
  if (containers > MAX_CONTAINERS) return `more than ${MAX_CONTAINERS} objects and arrays`;
  return commas >= MAX_VALUES ? `more than ${MAX_VALUES} values` : keys;
}

/** V8's own message quotes the text, so only the position is taken from it. */
function describeSyntaxError(text: string, message: string): string {
  if (text.trim() === "") return "the text is empty";
  if (message.startsWith("Unexpected end")) return "the text ends too soon";
  const position = /JSON at position (\d+)(?: \(line \d+ column \d+\))?$/.exec(message)?.[1];
  if (position === undefined) return "unexpected character";
  return Number(position) >= text.length ? "the text ends too soon" : `syntax error at position ${position}`;
}
