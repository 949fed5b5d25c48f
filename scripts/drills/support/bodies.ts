import { MB } from "./stage.ts";

/** The default of `max_body_bytes`. */
export const LARGEST = 10 * MB;

export function jsonList(length: number, item: (index: number) => string): string {
  return `[${Array.from({ length }, (_, index) => item(index)).join()}]`;
}

/** A list filled up to the largest size. Its one wide character makes all its text take two bytes a character. */
export function largest(list: string): string {
  const start = `${list.slice(0, -1)},"€`;
  return `${start}${"x".repeat(LARGEST - Buffer.byteLength(start) - 2)}"]`;
}

/** The shapes that take the most room once parsed, each just inside a limit of `json-limits.ts`. */
export const HEAVY = {
  "600,000 objects": (): string => largest(jsonList(599_990, () => '{"a":1.5}')),
  "2,000,000 values": (): string => largest(jsonList(1_999_990, () => "1.5")),
  "380,000 objects with a key of their own": (): string => largest(jsonList(380_000, (n) => `{"k${n}":1.5}`)),
  "290,000 objects with a numeric key": (): string => largest(jsonList(290_000, () => '{"34":1.5}')),
};
