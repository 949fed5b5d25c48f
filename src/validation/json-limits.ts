// A parsed value takes many times the room of its text. These limits keep the worst body inside an isolate.
export const MAX_DEPTH = 128;
export const MAX_CONTAINERS = 600_000;
const MAX_VALUES = 2_000_000;
const MAX_PARSED_MB = 72;

export const TOO_DEEP = `nested deeper than ${MAX_DEPTH} levels`;
/** A shorter text can pass no limit but that of depth. */
export const MEASURE_FROM = 2 * MAX_CONTAINERS;

/** The bytes that V8 spends, as measured in workerd. */
const BYTES = { value: 16, container: 32, unsharedKey: 140, indexKey: 200, hashedKey: 48 };
/** With no more values than this in its arrays and objects, a text can pass no limit but that of depth. */
export const ALWAYS_FITTING_VALUES =
  Math.floor((MAX_PARSED_MB * 1e6) / (BYTES.value + BYTES.container + BYTES.indexKey)) - 1;
/** Objects with the same keys in the same order share a layout, until V8 has about this many to look through. */
const SHARED_LAYOUTS = 1500;
/** An object with more keys than this is a hash table, and has no layout. */
const LAYOUT_KEYS = 128;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** Reads a text without parsing it. Returns the number of its keys, or the limit that it passes. */
export function measure(text: string): number | string {
  const seed = (Math.random() * 2 ** 30) | 0;
  const layouts = new Set<number>();
  // For each open container: a hash of its keys so far, and their number.
  const layout = new Int32Array(MAX_DEPTH + 1);
  const width = new Int32Array(MAX_DEPTH + 1);
  let [keys, commas, containers, depth, keyBytes] = [0, 0, 0, 0, 0];
  let [stringHash, stringStart] = [0, 0];

  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      stringHash = layout[depth] as number;
      stringStart = at + 1;
      for (at++; at < text.length; at++) {
        const inner = text.charCodeAt(at);
        if (inner === QUOTE) break;
        stringHash = Math.imul(stringHash ^ (stringHash >>> 15) ^ inner, 0x2c1b3c6d);
        if (inner === BACKSLASH) stringHash ^= text.charCodeAt(++at);
      }
    } else if (code === 0x3a) {
      keys++;
      layout[depth] = stringHash + 1;
      width[depth] = (width[depth] as number) + 1;
      if ((width[depth] as number) > LAYOUT_KEYS) keyBytes += BYTES.hashedKey;
      else if (mayBeIndex(text.charCodeAt(stringStart))) keyBytes += BYTES.indexKey;
      else if (layouts.size < SHARED_LAYOUTS) layouts.add(stringHash >> 1);
      else if (!layouts.has(stringHash >> 1)) keyBytes += BYTES.unsharedKey;
    } else if (code === 0x2c) commas++;
    else if (code === 0x5b || code === 0x7b) {
      containers++;
      if (++depth > MAX_DEPTH) return TOO_DEEP;
      layout[depth] = seed;
      width[depth] = 0;
    } else if ((code === 0x5d || code === 0x7d) && depth > 0) depth--;
  }

  if (containers > MAX_CONTAINERS) return `more than ${MAX_CONTAINERS} objects and arrays`;
  if (commas >= MAX_VALUES) return `more than ${MAX_VALUES} values`;
  const bytes = commas * BYTES.value + containers * BYTES.container + keyBytes;
  return bytes > MAX_PARSED_MB * 1e6 ? `too many different keys to parse in ${MAX_PARSED_MB} MB` : keys;
}

/** A key such as `34` gives its object an array of that length. */
function mayBeIndex(firstCode: number): boolean {
  return (firstCode >= 0x30 && firstCode <= 0x39) || firstCode === BACKSLASH;
}
