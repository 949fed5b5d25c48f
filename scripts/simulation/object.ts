import type { Clock } from "../../src/plugins/shared/limiter/client/link.ts";
import { Ledger } from "../../src/plugins/shared/limiter/object/ledger.ts";
import type { Rows } from "../../src/plugins/shared/limiter/object/rows.ts";

/** A `Limiter` without workerd: the real ledger over rows in memory, with a meter on what is billed. */
export class SimulatedObject implements Rows {
  readonly rows = new Map<string, unknown>();
  calls = 0;
  written = 0;
  read = 0;
  readonly #clock: Clock;
  #ledger: Ledger | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Counts one call, and returns the ledger that serves it. */
  call(): Ledger {
    this.calls++;
    this.#ledger ??= new Ledger(this, (at) => {
      this.written++;
      this.#clock.after(at - this.#clock.now(), () => this.#alarm());
    });
    return this.#ledger;
  }

  /** Loses all that is not stored, as an eviction or a crash does. */
  restart(): void {
    this.#ledger = undefined;
  }

  get<Value>(key: string): Value | undefined {
    this.read++;
    return structuredClone(this.rows.get(key)) as Value | undefined;
  }

  put(key: string, value: unknown): void {
    this.written++;
    this.rows.set(key, structuredClone(value));
  }

  delete(key: string): void {
    this.written++;
    this.rows.delete(key);
  }

  list<Value>({ prefix }: { prefix: string }): [string, Value][] {
    const keys = [...this.rows.keys()].filter((key) => key.startsWith(prefix));
    return keys.map((key) => [key, this.get<Value>(key) as Value]);
  }

  #alarm(): void {
    if (!this.call().review(this.#clock.now())) return;
    this.written += this.rows.size;
    this.rows.clear();
    this.restart();
  }
}
