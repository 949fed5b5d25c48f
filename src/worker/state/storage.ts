import type { SqlValue, StateStorage } from "../../model/state.ts";

/**
 * Identifies an object. It is stored only with the first write, so that an object that is only read stores
 * nothing.
 */
export interface Label {
  readonly use: string;
  readonly key: string;
  readonly version: number;
}

/** No plugin can write this key, and it sorts before all others. */
const LABEL = "";

export function readLabel(storage: DurableObjectStorage): Label | undefined {
  return storage.kv.get<Label>(LABEL);
}

export class LabelledStorage implements StateStorage {
  isCleared = false;
  readonly #storage: DurableObjectStorage;
  #unwritten: Label | undefined;

  /** `unwritten` is stored with the first write. */
  constructor(storage: DurableObjectStorage, unwritten: Label | undefined) {
    this.#storage = storage;
    this.#unwritten = unwritten;
  }

  get<Value>(key: string): Value | undefined {
    return key === LABEL ? undefined : this.#storage.kv.get<Value>(key);
  }

  put(key: string, value: unknown): void {
    if (key === LABEL) throw new TypeError("A key must not be empty");
    this.#storage.kv.put(key, value);
    this.label();
  }

  delete(key: string): boolean {
    return key !== LABEL && this.#storage.kv.delete(key);
  }

  list<Value>(options: { prefix?: string; after?: string; limit?: number } = {}): [string, Value][] {
    const { prefix, after = LABEL, limit } = options;
    return [...this.#storage.kv.list<Value>({ prefix, startAfter: after, limit })];
  }

  sql<Row>(query: string, ...bindings: SqlValue[]): Row[] {
    const cursor = this.#storage.sql.exec(query, ...bindings);
    const rows = cursor.toArray();
    if (cursor.rowsWritten > 0) this.label();
    return rows as Row[];
  }

  setAlarm(at: number): void {
    void this.#storage.setAlarm(at);
    this.label();
  }

  clear(): void {
    this.isCleared = true;
  }

  label(): void {
    if (this.#unwritten) this.#storage.kv.put(LABEL, this.#unwritten);
    this.#unwritten = undefined;
  }
}
