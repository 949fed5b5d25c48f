// What generated functions call for the keywords that take more than an expression.
import { deepCompareStrict, validate } from "@cfworker/json-schema";
import { memoized } from "./memo.ts";

export { deepCompareStrict as isEqual, ucs2length as countCodePoints } from "@cfworker/json-schema";

/** Up to this many items, comparing each pair is quicker than hashing. */
const FEW_ITEMS = 8;

/** Decimal, so that 2.34 is a multiple of 0.01. `scale` is a power of ten that makes `divisor` whole. */
export function isMultiple(value: number, divisor: number, scale: number): boolean {
  const scaled = Math.round(value * scale);
  const step = Math.round(divisor * scale);
  if (Math.abs(scaled) < 1e15 && step < 1e15 && scale <= 1e22) {
    return scaled / scale === value && scaled % step === 0;
  }
  return validate(value, { multipleOf: divisor }, "2020-12", {}).valid;
}

export function hasUniqueItems(items: readonly unknown[]): boolean {
  if (items.length <= FEW_ITEMS) {
    return items.every((item, index) => items.findIndex((other) => isSame(item, other)) === index);
  }
  // Open addressing in a typed array: a Set of two million items would not fit beside them.
  const mask = 2 ** Math.ceil(Math.log2(items.length * 1.5)) - 1;
  const slots = new Int32Array(mask + 1);
  const hashes = new Int32Array(items.length);
  for (let index = 0; index < items.length; index++) {
    const code = hash(items[index]);
    hashes[index] = code;
    let slot = code & mask;
    for (let taken = slots[slot]; taken; taken = slots[slot]) {
      if (hashes[taken - 1] === code && isSame(items[taken - 1], items[index])) return false;
      slot = (slot + 1) & mask;
    }
    slots[slot] = index + 1;
  }
  return true;
}

function isSame(one: unknown, other: unknown): boolean {
  return one === other || (typeof one === "object" && deepCompareStrict(one, other));
}

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);
/** Random, so that a client cannot prepare items that collide. Drawn late: loading has no randomness. */
let seed = 0;

/** Equal for equal JSON values, whatever the order of their keys. */
const hash: (value: unknown) => number = /* @__PURE__ */ memoized((value) => {
  seed ||= crypto.getRandomValues(new Int32Array(1))[0] as number;
  if (typeof value === "string") {
    let code = mix(seed, 1);
    for (let at = 0; at < value.length; at++) code = mix(code, value.charCodeAt(at));
    return code;
  }
  if (typeof value === "number") {
    float[0] = value + 0; // -0 is 0
    return mix(mix(mix(seed, 2), floatWords[0] as number), floatWords[1] as number);
  }
  if (typeof value !== "object" || value === null) return mix(seed, value === null ? 3 : value ? 4 : 5);
  if (Array.isArray(value)) return value.reduce((code: number, item) => mix(code, hash(item)), mix(seed, 6));
  let sum = 0;
  for (const key in value) sum = (sum + mix(hash(key) + 1, hash(value[key as keyof object]))) | 0;
  return mix(mix(seed, 7), sum);
});

function mix(code: number, word: number): number {
  let mixed = Math.imul(code ^ word, 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
  return mixed ^ (mixed >>> 13);
}
