// Steps over the tokens of JSON as bytes. A function takes a position and returns the one after what it has read.
// Past the end a byte reads as undefined, which passes no test here.

/** In place of a position: the text is not certainly valid. */
export const STOP = -1;

/** The least and the greatest value that the number which was read last can have. They are equal if it is known. */
export const numberRange: Float64Array = /* @__PURE__ */ new Float64Array(2);

/** Up to this many digits, a number and its power of ten are exact, so dividing them gives what `JSON.parse` does. */
const EXACT_DIGITS = 15;
/** Up to this many, the roundings add up to far less than `ROUNDING` of the number. */
const ROUGH_DIGITS = 40;
const ROUNDING = 1e-12;
/** What may follow a backslash, beside `u`: the quote, the backslash, and `/bfnrt`. */
const ESCAPED = [0x22, 0x5c, 0x2f, 0x62, 0x66, 0x6e, 0x72, 0x74];

export function skipSpace(bytes: Uint8Array, start: number): number {
  let at = start;
  while (isSpace(bytes[at] as number)) at++;
  return at;
}

export function isSpace(code: number): boolean {
  return code <= 0x20 && (code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09);
}

/** A colon with any space around it. Without one it returns the end, where no value starts, so that callers need no test. */
export function skipColon(bytes: Uint8Array, start: number): number {
  return bytes[start] === 0x3a && (bytes[start + 1] as number) > 0x20
    ? start + 1
    : skipSpacedColon(bytes, start);
}

function skipSpacedColon(bytes: Uint8Array, start: number): number {
  const at = skipSpace(bytes, start);
  return bytes[at] === 0x3a ? skipSpace(bytes, at + 1) : bytes.length;
}

/** Whether the bytes at a position are the codes of `text`. */
export function startsWith(bytes: Uint8Array, at: number, text: string): boolean {
  for (let index = 0; index < text.length; index++)
    if (bytes[at + index] !== text.charCodeAt(index)) return false;
  return true;
}

/** Sets `numberRange`, to NaN for a number that has an exponent or very many digits. */
export function skipNumber(bytes: Uint8Array, start: number): number {
  const first = bytes[start] === 0x2d ? start + 1 : start;
  let at = first;
  let value = 0;
  let code = bytes[at] as number;
  for (; isDigit(code); code = bytes[++at] as number) value = value * 10 + (code - 0x30);
  if (at === first || (at > first + 1 && bytes[first] === 0x30)) return STOP;
  if (code === 0x2e) {
    let scale = 1;
    for (code = bytes[++at] as number; isDigit(code); code = bytes[++at] as number) {
      value = value * 10 + (code - 0x30);
      scale *= 10;
    }
    if (scale === 1) return STOP;
    value /= scale;
  }
  numberRange[0] = numberRange[1] = first > start ? -value : value;
  return at - first > EXACT_DIGITS || (code | 0x20) === 0x65 ? endLongNumber(bytes, first, at) : at;
}

function endLongNumber(bytes: Uint8Array, first: number, end: number): number {
  const hasExponent = ((bytes[end] as number) | 0x20) === 0x65;
  const value = hasExponent || end - first > ROUGH_DIGITS ? Number.NaN : (numberRange[0] as number);
  numberRange[0] = value - Math.abs(value) * ROUNDING;
  numberRange[1] = value + Math.abs(value) * ROUNDING;
  if (!hasExponent) return end;
  let at = end + (bytes[end + 1] === 0x2b || bytes[end + 1] === 0x2d ? 2 : 1);
  if (!isDigit(bytes[at] as number)) return STOP;
  while (isDigit(bytes[at] as number)) at++;
  return at;
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/** The first quote, backslash, control character or byte beyond ASCII from `start` on. Reads four at a time. */
export function skipPlainText(bytes: Uint8Array, view: DataView, start: number): number {
  let at = start;
  for (const last = bytes.length - 4; at <= last; at += 4) {
    const word = view.getInt32(at, true);
    // A byte's top bit is set if it is one of those. A borrow can only set the bits of later bytes.
    const found =
      (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) &
      0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
  for (; at < bytes.length; at++) {
    const code = bytes[at] as number;
    if (code < 0x20 || code === 0x22 || code === 0x5c || code > 0x7f) break;
  }
  return at;
}

/** The closing quote of a string, from a place in it where a character starts. */
export function skipText(bytes: Uint8Array, view: DataView, start: number): number {
  let at = start;
  while (at !== STOP && bytes[at] !== 0x22) {
    const code = bytes[at] as number;
    if (code === 0x5c) at = skipEscape(bytes, at);
    else if (code > 0x7f) at = skipCharacter(bytes, at);
    else at = code >= 0x20 ? skipPlainText(bytes, view, at) : STOP;
  }
  return at;
}

function skipEscape(bytes: Uint8Array, at: number): number {
  if (bytes[at + 1] !== 0x75) return ESCAPED.includes(bytes[at + 1] as number) ? at + 2 : STOP;
  for (let index = at + 2; index < at + 6; index++) {
    const code = bytes[index] as number;
    if (!isDigit(code) && !((code | 0x20) >= 0x61 && (code | 0x20) <= 0x66)) return STOP;
  }
  return at + 6;
}

/** A character of two to four bytes, which may not be overlong, a surrogate, or beyond Unicode. */
function skipCharacter(bytes: Uint8Array, at: number): number {
  const lead = bytes[at] as number;
  const second = bytes[at + 1] as number;
  const low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (!(lead >= 0xc2 && lead <= 0xf4 && second >= low && second <= high)) return STOP;
  if (lead < 0xe0) return at + 2;
  if ((bytes[at + 2] as number) >> 6 !== 2) return STOP;
  if (lead < 0xf0) return at + 3;
  return (bytes[at + 3] as number) >> 6 === 2 ? at + 4 : STOP;
}
