import { createHash } from "node:crypto";

/**
 * How many counters one client remembers. Forgetting one costs an extra call, and wastes what is left of its
 * lease.
 */
export const REMEMBERED = 10_000;
const LONGEST_KEPT = 256;

/** The name under which a store knows a counter. Changing this would reset every counter. */
export function storedName(counter: string): string {
  return createHash("sha256").update(counter).digest("hex");
}

/** Text of bounded length that stands for a key. Only an unusually long one is hashed on every request. */
export function bounded(key: string): string {
  return key.length > LONGEST_KEPT ? `#${storedName(key)}` : `=${key}`;
}

/** A copy to keep. A key that was cut from a query or a cookie would hold all of that text in memory. */
export function detached(text: string): string {
  return structuredClone(text);
}
