import { isSameSecret } from "../../http/constant-time.ts";

/**
 * A map whose keys are secrets. A plain `Map` stops comparing at the first wrong character, so this one
 * goes by a randomly seeded hash and then compares in constant time.
 */
export class SecretMap<Value> {
  readonly #seed = crypto.getRandomValues(new Uint32Array(1))[0] as number;
  readonly #buckets = new Map<number, { readonly key: string; readonly values: Value[] }[]>();

  add(key: string, value: Value): void {
    const hash = this.#hash(key);
    const bucket = this.#buckets.get(hash) ?? [];
    const entry = bucket.find((each) => each.key === key);
    if (entry) entry.values.push(value);
    else this.#buckets.set(hash, [...bucket, { key, values: [value] }]);
  }

  /** Every value that was added under this key. */
  get(key: string): readonly Value[] | undefined {
    return this.#buckets.get(this.#hash(key))?.find((each) => isSameSecret(key, each.key))?.values;
  }

  #hash(key: string): number {
    let hash = this.#seed;
    for (let index = 0; index < key.length; index++) {
      hash = Math.imul(hash ^ key.charCodeAt(index), 0x5bd1e995);
      hash ^= hash >>> 15;
    }
    // Thirty bits are a small integer to V8, which needs no allocation.
    return hash >>> 2;
  }
}
