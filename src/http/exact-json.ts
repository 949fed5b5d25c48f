// JSON that the gateway reads and writes again must keep its numbers, and a 64-bit id does not fit a double.
import { GatewayError } from "./gateway-error.ts";

interface RawJson {
  rawJSON(text: string): LongNumber;
  isRawJSON(value: unknown): value is LongNumber;
}

/** A number as it was written. `JSON.stringify` writes it so again. */
export interface LongNumber {
  readonly rawJSON: string;
}

const SAFE_DIGITS = 15;
/** Parsing with each value's source takes several times the memory. */
const MOST_VALUES = 100_000;
const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, OPEN] = [34, 92, 44, 91, 123];
const utf8 = new TextDecoder();

export function isLongNumber(value: unknown): value is LongNumber {
  return (JSON as unknown as RawJson).isRawJSON(value);
}

/**
 * `value`, which was parsed from `bytes`, with a `LongNumber` for each number that parsing has changed.
 * If there is one among too many values, it throws a `GatewayError` with status 413.
 */
export function withLongNumbers(value: unknown, bytes: Uint8Array): unknown {
  let [values, digits, hasLong] = [0, 0, false];
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (isOfNumber(byte)) {
      digits++;
      continue;
    }
    hasLong ||= digits > SAFE_DIGITS && isChanged(utf8.decode(bytes.subarray(at - digits, at)));
    digits = 0;
    if (byte === COMMA || byte === OPEN_LIST || byte === OPEN) values++;
    else if (byte === QUOTE)
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
  }
  if (!hasLong) return value;
  if (values > MOST_VALUES)
    throw new GatewayError(
      413,
      `JSON with a number of more than ${SAFE_DIGITS} digits may have ${MOST_VALUES} values`,
    );
  return JSON.parse(utf8.decode(bytes), (_, member: unknown, { source = "" }: { source?: string } = {}) =>
    typeof member === "number" && isChanged(source) ? (JSON as unknown as RawJson).rawJSON(source) : member,
  );
}

function isChanged(source: string): boolean {
  return source.length > SAFE_DIGITS && source !== String(Number(source));
}

/** A digit, or one of `+-.Ee`. */
function isOfNumber(byte: number): boolean {
  return (byte >= 48 && byte <= 57) || byte === 43 || byte === 45 || byte === 46 || (byte | 32) === 101;
}
