import type { StateContext, StateStorage } from "../../../model/state.ts";
import { Objects } from "../objects.ts";

export interface KeyOwner {
  readonly digest: string;
  readonly username: string;
}

interface Entry {
  readonly username: string;
  /** Changes with each claim, which shows whether another claim was made during an await. */
  readonly claim: string;
}

/**
 * Maps a key's digest to its consumer. An entry grants nothing, since the consumer's shard decides. So it is
 * written before the key and deleted after it, and one that a crash leaves behind does no harm.
 */
export default class KeyIndex {
  readonly #storage: StateStorage;
  readonly #objects: Objects;

  constructor({ storage, state }: StateContext) {
    this.#storage = storage;
    this.#objects = new Objects(state);
  }

  find(digest: string): string | undefined {
    return this.#storage.get<Entry>(digest)?.username;
  }

  /** Returns the claims that fail, because another consumer has the key. */
  async claim(claims: readonly KeyOwner[]): Promise<KeyOwner[]> {
    const failed: KeyOwner[] = [];
    for (const { digest, username } of claims) {
      const entry: Entry = { username, claim: crypto.randomUUID().slice(0, 8) };
      const write = (): void => this.#storage.put(digest, entry);
      if ((this.find(digest) ?? username) === username) write();
      else if (!(await this.#ifUnused(digest, write))) failed.push({ digest, username });
    }
    return failed;
  }

  async release(digests: readonly string[]): Promise<void> {
    for (const digest of digests) await this.#ifUnused(digest, () => this.#storage.delete(digest));
  }

  async #ifUnused(digest: string, action: () => void): Promise<boolean> {
    const entry = this.#storage.get<Entry>(digest);
    if (entry && (await this.#objects.shardOf(entry.username).hasKey(entry.username, digest))) return false;
    const now = this.#storage.get<Entry>(digest);
    if (now && now.claim !== entry?.claim) return false;
    action();
    return true;
  }
}
