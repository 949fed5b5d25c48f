// JSON that the gateway reads and writes again must keep its numbers, and a 64-bit id does not fit a double.

interface RawJson {
  rawJSON(text: string): LongNumber;
  isRawJSON(value: unknown): value is LongNumber;
}

/** A number as it was written. `JSON.stringify` writes it so again. */
export interface LongNumber {
  readonly rawJSON: string;
}

const MANY_DIGITS = /[\d.]{16}/;
const SAFE_DIGITS = 15;

export function isLongNumber(value: unknown): value is LongNumber {
  return (JSON as unknown as RawJson).isRawJSON(value);
}

/** `value`, which was parsed from `bytes`, with a `LongNumber` for each number that parsing has changed. */
export function withLongNumbers(value: unknown, bytes: Uint8Array): unknown {
  const text = new TextDecoder().decode(bytes);
  if (!MANY_DIGITS.test(text)) return value;
  return JSON.parse(text, (_, member: unknown, { source = "" }: { source?: string } = {}) =>
    typeof member === "number" && source.length > SAFE_DIGITS && source !== String(member)
      ? (JSON as unknown as RawJson).rawJSON(source)
      : member,
  );
}
