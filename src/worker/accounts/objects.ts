// Where accounts are kept. Changing a name, the number of shards or the hash would lose what is stored.

import { LATE, within } from "../../http/deadline.ts";
import { sha256 } from "../../http/digest.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import type { StateContext, Stub } from "../../model/state.ts";
import type LedgerObject from "./ledger/object.ts";
import type ConsumerShard from "./store/consumer-shard.ts";
import type KeyIndex from "./store/key-index.ts";

const SHARDS = [..."0123456789abcdef"];

/** The shard of a consumer. */
export function shardOfName(username: string): string {
  return sha256(username).charAt(0);
}

/** The shard of the index that holds a key. */
export function shardOfDigest(digest: string): string {
  return digest.charAt(0);
}

export class Objects {
  readonly #open: StateContext["state"];
  readonly #onFailure: (() => void) | undefined;

  constructor(open: StateContext["state"], onFailure?: () => void) {
    this.#open = open;
    this.#onFailure = onFailure;
  }

  get shards(): Stub<ConsumerShard>[] {
    return SHARDS.map((shard) => this.shard(shard));
  }

  shard(shard: string): Stub<ConsumerShard> {
    return this.#open("consumers", shard);
  }

  shardOf(username: string): Stub<ConsumerShard> {
    return this.shard(shardOfName(username));
  }

  index(shard: string): Stub<KeyIndex> {
    return this.#open("keys", shard);
  }

  ledger(username: string): Stub<LedgerObject> {
    return this.#open("ledger", username);
  }

  /** Waits for calls to these objects, and turns a failure or a long wait into a 503. */
  async within<Result>(ms: number, work: Promise<Result>): Promise<Result> {
    try {
      const result = await within(ms, work);
      if (result === LATE) throw new Error(`no answer within ${ms} ms`);
      return result;
    } catch (cause) {
      if (cause instanceof GatewayError) throw cause;
      this.#onFailure?.();
      throw new GatewayError(503, "The consumer store is unavailable", { code: "store_unavailable", cause });
    }
  }
}
