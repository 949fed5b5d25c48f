// What an isolate remembers of the places that have failed.
import { sha256 } from "../../sdk/http.ts";

export interface Thresholds {
  readonly failures: number;
  readonly successes: number;
  readonly maxOpenMs: number;
}

interface Circuit {
  failures: number;
  /** Counted since the last failure. */
  successes: number;
  openUntil: number;
}

const MAX_CIRCUITS = 10_000;
const MAX_KEY_LENGTH = 200;

export class Circuits {
  /** Those that failed longest ago come first. */
  readonly #circuits = new Map<string, Circuit>();

  get isEmpty(): boolean {
    return this.#circuits.size === 0;
  }

  /** How much longer the circuit stays open, or 0. */
  openMs(key: string, now: number): number {
    return Math.max((this.#circuits.get(shortened(key))?.openUntil ?? 0) - now, 0);
  }

  fail(key: string, { failures, maxOpenMs }: Thresholds, now: number): void {
    const short = shortened(key);
    const circuit = this.#circuits.get(short) ?? { failures: 0, successes: 0, openUntil: 0 };
    this.#circuits.delete(short);
    this.#circuits.set(short, circuit);
    if (this.#circuits.size > MAX_CIRCUITS)
      this.#circuits.delete(this.#circuits.keys().next().value as string);
    circuit.successes = 0;
    if (++circuit.failures % failures === 0)
      circuit.openUntil = now + Math.min(1000 * 2 ** (circuit.failures / failures), maxOpenMs);
  }

  succeed(key: string, { successes }: Thresholds): void {
    const short = shortened(key);
    const circuit = this.#circuits.get(short);
    if (circuit && ++circuit.successes >= successes) this.#circuits.delete(short);
  }
}

/** A client chooses the path, so a long key is hashed to bound the memory that it takes. */
function shortened(key: string): string {
  return key.length <= MAX_KEY_LENGTH ? key : sha256(key);
}
