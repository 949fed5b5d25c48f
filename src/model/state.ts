// State that outlives a request and a deploy. Each key of each use is one Durable Object.
import type { Env } from "./exchange.ts";

export interface StateDefinition {
  /** A file beside the plugin, whose default export is a `StateClass`. */
  readonly module: string;
  /** The version of what it stores, from 1. Raise it when the format changes, and write `upgrade`. */
  readonly version: number;
  /** Whether a use with these options keeps this state. A config in which none does needs no migration for it. */
  isNeeded?(options: unknown): boolean;
}

export type SqlValue = string | number | ArrayBuffer | null;

/** One object's storage. Every call is synchronous, and each row that is written or deleted is billed. */
export interface StateStorage {
  get<Value>(key: string): Value | undefined;
  /** The key must not be empty. */
  put(key: string, value: unknown): void;
  delete(key: string): boolean;
  /** In the order of the keys. */
  list<Value>(options?: { prefix?: string; after?: string; limit?: number }): [string, Value][];
  /** Runs SQLite statements, and gives the rows of the last. */
  sql<Row = Record<string, SqlValue>>(query: string, ...bindings: SqlValue[]): Row[];
  /** Schedules a call of `alarm` at this time, replacing any that was scheduled before. */
  setAlarm(at: number): void;
  /** Deletes everything, the alarm too, once the current call has returned. */
  clear(): void;
}

export interface StateContext {
  readonly key: string;
  readonly storage: StateStorage;
  /** Read it on each call: it is a new object once a secret of the Secrets Store has changed. */
  readonly env: Env;
  /** Another object of the same plugin. */
  state<Instance>(name: string, key: string): Stub<Instance>;
}

/** The methods that the gateway calls by itself. A stub does not have them. */
export interface StateHooks {
  /** Converts what an earlier `version` has stored, before any other call. */
  upgrade?(from: number): void;
  alarm?(): void | Promise<void>;
}

/**
 * Each call of a method that is not `async` is one transaction: if it throws, nothing is stored and the instance
 * is made anew. An answer is held back until the writes before it are durable.
 *
 * @example
 * export default class Visits {
 *   #storage: StateStorage;
 *   constructor({ storage }: StateContext) { this.#storage = storage; }
 *   add(): number {
 *     const total = (this.#storage.get<number>("total") ?? 0) + 1;
 *     this.#storage.put("total", total);
 *     return total;
 *   }
 * }
 */
export type StateClass = new (context: StateContext) => object;

/** An object's methods as others call them. Arguments and results are copied as by `structuredClone`. */
export type Stub<Instance> = {
  readonly [Name in Exclude<keyof Instance, keyof StateHooks>]: Instance[Name] extends (
    ...args: infer Args
  ) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

/** `use` is the owner's name, a slash, and the name under its `state`. */
export type OpenState = <Instance>(use: string, key: string) => Stub<Instance>;
