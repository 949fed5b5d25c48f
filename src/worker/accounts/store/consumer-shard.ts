import type { SqlValue, StateContext, StateStorage } from "../../../model/state.ts";
import { Objects, shardOfDigest } from "../objects.ts";
import type { KeyOwner } from "./key-index.ts";
import {
  type Account,
  type ConsumerChanges,
  type ConsumerRecord,
  expiryOf,
  type KeyRecord,
  MAX_KEYS,
} from "./records.ts";

const TABLES = `
  CREATE TABLE IF NOT EXISTS consumers (username TEXT PRIMARY KEY, record TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE IF NOT EXISTS keys (
    username TEXT, digest TEXT, record TEXT NOT NULL, PRIMARY KEY (username, digest)
  ) WITHOUT ROWID;
  CREATE TABLE IF NOT EXISTS ledgers (username TEXT PRIMARY KEY, until INTEGER NOT NULL) WITHOUT ROWID`;

/** A key's last use is written at most this often. */
const LAST_USED_MS = 3_600_000;

export type KeyRefusal = "no_consumer" | "key_taken" | "too_many_keys";

export type Restored = "restored" | "kept" | "key_taken";

/** A share of the stored consumers, with their keys. Each change is one transaction. */
export default class ConsumerShard {
  readonly #storage: StateStorage;
  readonly #objects: Objects;
  /**
   * Keys that may be in the index already, but are not stored here yet. Memory is enough, since a crash also
   * ends the work.
   */
  readonly #arriving = new Set<readonly KeyOwner[]>();

  constructor({ storage, state }: StateContext) {
    this.#storage = storage;
    this.#objects = new Objects(state);
    storage.sql(TABLES);
  }

  get(username: string): ConsumerRecord | undefined {
    return this.#records<ConsumerRecord>("consumers WHERE username = ?", username)[0];
  }

  /** The names that follow `after`, in order. */
  names(table: "consumers" | "ledgers", after: string, limit: number): string[] {
    const query = `SELECT username FROM ${table} WHERE username > ? ORDER BY username LIMIT ?`;
    return this.#storage.sql<{ username: string }>(query, after, limit).map((row) => row.username);
  }

  /** Its consumers and ledgers together. */
  count(): number {
    const query = "SELECT (SELECT count(*) FROM consumers) + (SELECT count(*) FROM ledgers) AS total";
    return Number(this.#storage.sql(query)[0]?.total);
  }

  getAll(usernames: readonly string[]): ConsumerRecord[] {
    return usernames.flatMap((username) => this.get(username) ?? []);
  }

  put(username: string, fields: ConsumerChanges): { consumer: ConsumerRecord; isNew: boolean } {
    const old = this.get(username);
    const now = new Date().toISOString();
    const { group_id, labels, scopes, quotas, billing_day, disabled } = fields;
    const given = Object.entries({ group_id, labels, scopes, quotas, billing_day });
    const consumer: ConsumerRecord = {
      username,
      ...Object.fromEntries(given.filter(([, value]) => value !== undefined && value !== null)),
      disabled: disabled === true,
      created_at: old?.created_at ?? now,
      updated_at: now,
    };
    this.#write(consumer);
    return { consumer, isNew: !old };
  }

  patch(username: string, changes: ConsumerChanges): ConsumerRecord | undefined {
    const old = this.get(username);
    return old && this.put(username, { ...old, ...changes }).consumer;
  }

  async delete(username: string): Promise<boolean> {
    const keys = this.keysOf(username);
    if (!keys) return false;
    this.#storage.sql("DELETE FROM keys WHERE username = ?", username);
    this.#storage.sql("DELETE FROM consumers WHERE username = ?", username);
    await this.#release(keys);
    return true;
  }

  /** The oldest first. Undefined if there is no such consumer. */
  keysOf(username: string): KeyRecord[] | undefined {
    const keys = this.get(username) && this.#records<KeyRecord>("keys WHERE username = ?", username);
    return keys?.sort((a, b) => Date.parse(a.created_at) - Date.parse(b.created_at));
  }

  hasKey(username: string, digest: string): boolean {
    const isIt = (each: KeyOwner): boolean => each.username === username && each.digest === digest;
    return this.#key(username, digest) !== undefined || [...this.#arriving].some((list) => list.some(isIt));
  }

  /** For a request that has offered the key. */
  useKey(username: string, digest: string): { consumer: ConsumerRecord; key: KeyRecord } | undefined {
    const key = this.#key(username, digest);
    const consumer = key && this.get(username);
    if (!consumer) return undefined;
    const now = Date.now();
    const isDue = key.last_used_at === null || now - Date.parse(key.last_used_at) >= LAST_USED_MS;
    if (isDue && !consumer.disabled && now < expiryOf(key))
      this.#writeKey(username, { ...key, last_used_at: new Date(now).toISOString() });
    return { consumer, key };
  }

  addKey(username: string, key: KeyRecord): KeyRefusal | Promise<KeyRefusal | undefined> {
    const refusal = (): KeyRefusal | undefined => {
      const keys = this.keysOf(username);
      if (!keys) return "no_consumer";
      if (keys.some((each) => each.key_sha256 === key.key_sha256)) return "key_taken";
      return keys.length >= MAX_KEYS ? "too_many_keys" : undefined;
    };
    return (
      refusal() ??
      this.#afterClaiming([{ username, digest: key.key_sha256 }], (failed) => {
        const late = failed.length > 0 ? "key_taken" : refusal();
        if (!late) this.#writeKey(username, key);
        return late;
      })
    );
  }

  setExpiry(username: string, id: string, expiry: string | null): KeyRecord | undefined {
    const old = this.keysOf(username)?.find((each) => each.id === id);
    const key = old && { ...old, expires_at: expiry };
    if (key) this.#writeKey(username, key);
    return key;
  }

  async deleteKey(username: string, id: string): Promise<boolean> {
    const key = this.keysOf(username)?.find((each) => each.id === id);
    if (!key) return false;
    this.#storage.sql("DELETE FROM keys WHERE username = ? AND digest = ?", username, key.key_sha256);
    await this.#release([key]);
    return true;
  }

  accountsOf(usernames: readonly string[]): Account[] {
    return this.getAll(usernames).map((consumer) => ({
      consumer,
      keys: this.keysOf(consumer.username) ?? [],
    }));
  }

  /** A consumer that is here already stays as it is, so a second import cannot bring a revoked key back. */
  restore(accounts: readonly Account[]): Promise<Restored[]> {
    const absent = new Set(accounts.filter(({ consumer }) => !this.get(consumer.username)));
    const claims = [...absent].flatMap(({ consumer: { username }, keys }) =>
      keys.map((key) => ({ username, digest: key.key_sha256 })),
    );
    return this.#afterClaiming(claims, (failed) => {
      const rivalled = new Set(failed.map((each) => each.username));
      return accounts.map((account) => {
        const { username } = account.consumer;
        if (!absent.has(account) || this.get(username)) return "kept";
        if (rivalled.has(username)) return "key_taken";
        this.#write(account.consumer);
        for (const key of account.keys) this.#writeKey(username, key);
        return "restored";
      });
    });
  }

  listLedger(username: string, until: number): void {
    this.#storage.sql(
      "INSERT INTO ledgers VALUES (?, ?) ON CONFLICT DO UPDATE SET until = max(until, excluded.until)",
      username,
      until,
    );
  }

  /** Takes a ledger off the list, unless it has meanwhile asked to stay for longer. */
  unlistLedger(username: string, now: number): void {
    this.#storage.sql("DELETE FROM ledgers WHERE username = ? AND until < ?", username, now);
  }

  async #afterClaiming<Result>(claims: KeyOwner[], store: (failed: KeyOwner[]) => Result): Promise<Result> {
    this.#arriving.add(claims);
    try {
      const groups = Map.groupBy(claims, ({ digest }) => shardOfDigest(digest));
      const failed = await Promise.all(
        Array.from(groups, ([shard, group]) => this.#objects.index(shard).claim(group)),
      );
      return store(failed.flat());
    } finally {
      this.#arriving.delete(claims);
    }
  }

  /** Removes deleted keys from the index. A failure only leaves entries that lead nowhere, so it is ignored. */
  async #release(keys: readonly KeyRecord[]): Promise<void> {
    const digests = keys.map((key) => key.key_sha256);
    await Promise.allSettled(
      Array.from(Map.groupBy(digests, shardOfDigest), ([shard, group]) =>
        this.#objects.index(shard).release(group),
      ),
    );
  }

  #key(username: string, digest: string): KeyRecord | undefined {
    return this.#records<KeyRecord>("keys WHERE username = ? AND digest = ?", username, digest)[0];
  }

  #records<Value>(source: string, ...bindings: SqlValue[]): Value[] {
    const rows = this.#storage.sql<{ record: string }>(`SELECT record FROM ${source}`, ...bindings);
    return rows.map((row) => JSON.parse(row.record));
  }

  #write(consumer: ConsumerRecord): void {
    this.#storage.sql("REPLACE INTO consumers VALUES (?, ?)", consumer.username, JSON.stringify(consumer));
  }

  #writeKey(username: string, key: KeyRecord): void {
    this.#storage.sql("REPLACE INTO keys VALUES (?, ?, ?)", username, key.key_sha256, JSON.stringify(key));
  }
}
