// What generated scanners share. A scanner validates a JSON body as it reads the bytes, and builds no value. It can
// only say "certainly valid": at a fault, or at anything unusual, it stops, and the body is parsed.
import { parseJson } from "../json.ts";
import { ALWAYS_FITTING_VALUES, MAX_DEPTH, measure } from "../json-limits.ts";
import type { Accepts } from "../schema/table.ts";
import {
  isSpace,
  numberRange,
  STOP,
  skipNumber,
  skipPlainText,
  skipSpace,
  skipText,
  startsWith,
} from "./tokens.ts";

/** Reads the value at a position, inside `depth` arrays and objects. Returns the position after it, or `STOP`. */
export type Scanner = (bytes: Uint8Array, at: number, depth: number) => number;

/** The most bytes that one character takes, which is as a pair of `\u` escapes. */
const LONGEST_CHARACTER = 12;
/** Up to this many keys, comparing each pair is quicker than sorting. */
const FEW_KEYS = 16;
/** Bytes are made into text this many at a time, since a call to the decoder costs more than a short string does. */
const WINDOW = 8192;
/** Parts are parsed alone, each for the price of `call` more bytes. Past `free` and half of what was read, it pays to parse the whole. */
const PARTS = { free: 4096, call: 128 };

const utf8 = /* @__PURE__ */ new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });
const NO_VIEW = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(0));
/** The hashes of the undeclared keys in the objects that are open. A body with more is parsed. */
const keyHashes = /* @__PURE__ */ new Int32Array(16_384);

/** The scan in progress. It never waits, so there is only one. */
export const scan = {
  view: NO_VIEW as DataView,
  /** In all arrays and objects so far. */
  values: 0,
  /** How many of `keyHashes` are in use. */
  keys: 0,
  parsedBytes: 0,
  window: "",
  windowStart: 0,
  /** Whether every window so far has had a character for each byte. */
  isAscii: true,
};

/** Whether `parseJson` would certainly read these bytes, and the scanner's schema accept the value. */
export function scanBody(scanner: Scanner, bytes: Uint8Array): boolean {
  let end = bytes.length;
  while (end > 0 && isSpace(bytes[end - 1] as number)) end--;
  scan.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  scan.values = scan.keys = scan.parsedBytes = scan.windowStart = 0;
  scan.isAscii = true;
  try {
    const start = skipSpace(bytes, startsWith(bytes, 0, "\xef\xbb\xbf") ? 3 : 0);
    if (scanner(bytes, start, 0) !== end) return false;
    return scan.values <= ALWAYS_FITTING_VALUES || typeof measure(utf8.decode(bytes)) === "number";
  } finally {
    scan.view = NO_VIEW;
    scan.window = "";
  }
}

/** A string, if its size shows that it has from `min` to `max` characters. */
export function skipString(bytes: Uint8Array, quote: number, min: number, max: number): number {
  const plainEnd = skipPlainText(bytes, scan.view, quote + 1);
  const end = bytes[plainEnd] === 0x22 ? plainEnd : skipText(bytes, scan.view, plainEnd);
  const size = end - quote - 1;
  const least = end === plainEnd ? size : size / LONGEST_CHARACTER;
  return end !== STOP && least > min - 1 && size <= max ? end + 1 : STOP;
}

/**
 * A key that the schema does not name. One with an escape could be another spelling of any key, so that stops the
 * scan: like `skipColon`, it then returns the end.
 */
export function skipOtherKey(bytes: Uint8Array, quote: number): number {
  const end = skipString(bytes, quote, 0, bytes.length);
  if (end === STOP || scan.keys === keyHashes.length) return bytes.length;
  let hash = 0;
  for (let at = quote + 1; at < end; at++) {
    const code = bytes[at] as number;
    if (code === 0x5c) return bytes.length;
    hash = Math.imul(hash ^ (hash >>> 15) ^ code, 0x2c1b3c6d);
  }
  keyHashes[scan.keys++] = hash;
  return end;
}

/** Forgets the other keys of an object, from `first` on. Returns their number, or `STOP` if two may be the same. */
export function closeOtherKeys(first: number): number {
  const end = scan.keys;
  const isSorted = end - first > FEW_KEYS;
  if (isSorted) keyHashes.subarray(first, end).sort();
  for (let at = first + 1; at < end; at++) {
    for (let other = isSorted ? at - 1 : first; other < at; other++)
      if (keyHashes[other] === keyHashes[at]) return STOP;
  }
  scan.keys = first;
  return end - first;
}

export function countBits(bits: number): number {
  const pairs = bits - ((bits >> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >> 4)) & 0x0f0f0f0f, 0x01010101) >> 24;
}

/** For a value that its bytes do not settle: builds it, and asks the schema's generated function. */
export function askAbout(bytes: Uint8Array, at: number, depth: number, accepts: Accepts): number {
  const code = bytes[at];
  if (code === 0x22) {
    const end = skipPlainText(bytes, scan.view, at + 1);
    if (bytes[end] === 0x22) return accepts(asciiText(bytes, at + 1, end)) ? end + 1 : STOP;
    return askAboutPart(bytes, at, depth, accepts);
  }
  if (code === 0x74) return startsWith(bytes, at, "true") && accepts(true) ? at + 4 : STOP;
  if (code === 0x66) return startsWith(bytes, at, "false") && accepts(false) ? at + 5 : STOP;
  if (code === 0x6e) return startsWith(bytes, at, "null") && accepts(null) ? at + 4 : STOP;
  if (code === 0x5b || code === 0x7b) return askAboutPart(bytes, at, depth, accepts);
  const end = skipNumber(bytes, at);
  if (end === STOP) return STOP;
  const value = numberRange[0] === numberRange[1] ? numberRange[0] : Number(asciiText(bytes, at, end));
  return Number.isFinite(value) && accepts(value) ? end : STOP;
}

/** Finds the end of a string, an array or an object by its quotes and brackets alone. Parsing checks the rest. */
function askAboutPart(bytes: Uint8Array, start: number, depth: number, accepts: Accepts): number {
  scan.parsedBytes += PARTS.call;
  const limit = Math.min(start + PARTS.free + (start >> 1) - scan.parsedBytes, bytes.length);
  let [at, open] = [start, 0];
  do {
    const code = bytes[at] as number;
    if (code === 0x22) at = skipText(bytes, scan.view, at + 1);
    else if (code === 0x5b || code === 0x7b) open++;
    else if (code === 0x5d || code === 0x7d) open--;
    if (at === STOP || ++at > limit || depth + open > MAX_DEPTH) return STOP;
  } while (open > 0);
  scan.parsedBytes += at - start;
  // No value takes less than a byte.
  scan.values += at - start;
  const parsed = parseJson(bytes.subarray(start, at));
  return "value" in parsed && accepts(parsed.value) ? at : STOP;
}

function asciiText(bytes: Uint8Array, start: number, end: number): string {
  if (end > scan.windowStart + scan.window.length) {
    const source = bytes.subarray(start, Math.max(end, start + WINDOW));
    if (scan.isAscii) scan.window = utf8.decode(source);
    scan.isAscii &&= scan.window.length === source.length;
    if (!scan.isAscii) scan.window = utf8.decode(withoutTopBits(source));
    scan.windowStart = start;
  }
  return scan.window.slice(start - scan.windowStart, end - scan.windowStart);
}

/** Makes every byte one character, so that positions in the text are those in the bytes. */
function withoutTopBits(source: Uint8Array): Uint8Array {
  const words = new Int32Array((source.length + 3) >> 2);
  const copy = new Uint8Array(words.buffer, 0, source.length);
  copy.set(source);
  for (let index = 0; index < words.length; index++) (words[index] as number) &= 0x7f7f7f7f;
  return copy;
}
