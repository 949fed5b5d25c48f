// What the gateway must know of a provider's API to count its tokens.
import { GatewayError } from "../../../../sdk/index.ts";

export type Fields = Record<string, unknown>;

/** The most that a request can cost, beside the text of its body. */
export interface Demand {
  readonly output: number;
  /**
   * Input whose size the body does not show. Each has a description, and the part of the body that refers to
   * it.
   */
  readonly unbounded: readonly Unbounded[];
  /** Set when the provider will add instructions of its own, as it does for tools. */
  readonly hasHiddenText?: boolean;
  /** Members that the request must gain, or have replaced. */
  readonly changes?: Fields;
  /** Set when the answer is to come piece by piece. */
  readonly isStream?: boolean;
}

export type Unbounded = readonly [what: string, part?: unknown];

export interface Usage {
  readonly input: number;
  readonly output: number;
}

/** Follows one answer: a JSON document, or the events of a stream. */
export interface Meter {
  /** Gets the `watched` members of one document or event. True when the usage can no longer change. */
  take(members: ReadonlyMap<string, unknown>): boolean;
  /** The whole usage, if it has been reported. */
  readonly usage: Usage | undefined;
}

export interface Format {
  /**
   * `path` is the upstream's, or empty if servers could read it in several ways. `maxOutput` is the bound for
   * a request that has none. A request that spends no tokens is `free`.
   */
  demandOf(body: Fields, path: string, maxOutput: number): Demand | "free";
  /** Set when the tokenizer may expand characters first, so that the count of bytes is no upper bound. */
  readonly mayNormalize: boolean;
  /** Paths of keys, with dots. Lists on the way are passed through. */
  readonly watched: readonly string[];
  meter(isEventStream: boolean): Meter;
}

export const UNKNOWN_KIND: Demand = { output: 0, unbounded: [["a request of this kind"]] };

/** Far above any model's, and low enough for products and sums to stay exact. */
const LARGEST_COUNT = 100_000_000;

export function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? (value as Fields) : {};
}

/** The objects of a list. One object stands for a list of it, and text holds none. */
export function itemsOf(value: unknown): Fields[] {
  return (Array.isArray(value) ? value : [value]).filter((item) => typeof item === "object" && item !== null);
}

/**
 * The largest of these members of a request. One that is not a valid count is refused, since a provider might
 * read it as anything.
 */
export function countIn(fields: Fields, ...names: readonly string[]): number | undefined {
  const counts = names.flatMap((name) => {
    const count = fields[name] ?? undefined;
    if (count === undefined) return [];
    if (Number.isInteger(count) && Number(count) >= 1 && Number(count) <= LARGEST_COUNT) return Number(count);
    throw new GatewayError(400, `\`${name}\` must be a whole number from 1 to ${LARGEST_COUNT}`);
  });
  return counts.length > 0 ? Math.max(...counts) : undefined;
}

/** Those of the members that are set. */
export function unboundedMembers(fields: Fields, ...names: readonly string[]): Unbounded[] {
  return names.filter((name) => fields[name] != null).map((name) => [`\`${name}\``]);
}

/** A client's own word goes into the message only if it is a plain one. */
export function named(noun: string, type: unknown, part?: unknown): Unbounded {
  const isPlain = typeof type === "string" && /^\w{1,40}$/.test(type);
  return [isPlain ? `${noun} of the type \`${type}\`` : `${noun} of an unknown type`, part];
}

/** The sum of these members of a provider's report. */
export function sumOf(fields: Fields, ...names: readonly string[]): number {
  return names.reduce((sum, name) => sum + (isAmount(fields[name]) ? fields[name] : 0), 0);
}

export function isAmount(value: unknown): value is number {
  return Number.isSafeInteger(value) && Number(value) >= 0;
}
