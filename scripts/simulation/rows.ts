/** A Durable Object's keys and values in memory, with a meter on the rows that are written. */
export class MemoryRows {
  written = 0;
  readonly #rows = new Map<string, unknown>();

  get<Value>(key: string): Value | undefined {
    return structuredClone(this.#rows.get(key)) as Value | undefined;
  }

  put(key: string, value: unknown): void {
    this.written++;
    this.#rows.set(key, structuredClone(value));
  }

  delete(key: string): boolean {
    this.written++;
    return this.#rows.delete(key);
  }

  list<Value>({ prefix = "", after = "", limit = Number.POSITIVE_INFINITY } = {}): [string, Value][] {
    const keys = [...this.#rows.keys()].filter((key) => key.startsWith(prefix) && key > after).sort();
    return keys.slice(0, limit).map((key) => [key, this.get<Value>(key) as Value]);
  }
}
