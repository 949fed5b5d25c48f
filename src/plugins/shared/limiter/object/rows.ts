/** The part of a Durable Object's synchronous storage that a ledger uses. Each put or delete is one billed row. */
export interface Rows {
  get<Value>(key: string): Value | undefined;
  put(key: string, value: unknown): void;
  delete(key: string): unknown;
  list<Value>(options: { prefix: string }): Iterable<[string, Value]>;
}
