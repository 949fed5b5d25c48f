import { Command, Redis } from "ioredis";

export interface RedisNode {
  readonly host: string;
  readonly port: number;
}

export interface RedisSettings {
  /** The server, or the nodes through which a cluster is found. */
  readonly nodes: readonly RedisNode[];
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly database: number;
  readonly tls: boolean;
  readonly timeout: number;
}

const REDIRECT = /^(MOVED|ASK) \d+ (\S*):(\d+)$/;
const MOST_REDIRECTS = 4;

/** The script was never sent, so trying another node cannot count anything twice. */
class Unreachable extends Error {}

/**
 * Runs scripts on a server or a cluster. A socket belongs to the request that opened it, so each run has a
 * connection of its own. ioredis's `Cluster` would fetch the whole slot map for each; this keeps what
 * redirections have taught it instead, and so needs one connection a run.
 */
export class ScriptRunner {
  readonly #settings: RedisSettings;
  /** By hash slot, of which there are 16,384. */
  readonly #owners = new Map<number, RedisNode>();
  #seed = 0;

  constructor(settings: RedisSettings) {
    this.#settings = settings;
  }

  async run(script: string, key: string, args: readonly (string | number)[]): Promise<unknown> {
    const { nodes, timeout } = this.#settings;
    const deadline = Date.now() + timeout;
    const slot = new Command("get", [key]).getSlot() ?? 0;
    let seed = this.#seed;
    let node = this.#owners.get(slot) ?? (nodes[seed] as RedisNode);
    let asking = false;
    let spareSeeds = this.#owners.has(slot) ? nodes.length : nodes.length - 1;
    for (let redirects = 0; ; ) {
      try {
        return await this.#connected(node, deadline, async (redis) => {
          if (asking) await redis.asking();
          return redis.eval(script, 1, key, ...args);
        });
      } catch (error) {
        const [, kind, host, port] = REDIRECT.exec((error as Error).message) ?? [];
        asking = kind === "ASK";
        if (kind && redirects++ < MOST_REDIRECTS) {
          node = { host: host || node.host, port: Number(port) };
          if (!asking) this.#owners.set(slot, node);
          continue;
        }
        this.#owners.delete(slot);
        this.#seed = seed = (seed + 1) % nodes.length;
        if (!(error instanceof Unreachable) || spareSeeds-- === 0 || Date.now() >= deadline) throw error;
        node = nodes[seed] as RedisNode;
      }
    }
  }

  async #connected(
    node: RedisNode,
    deadline: number,
    use: (redis: Redis) => Promise<unknown>,
  ): Promise<unknown> {
    const { username, password, database, tls } = this.#settings;
    const redis = new Redis({
      ...node,
      username,
      password,
      db: database,
      tls: tls ? {} : undefined,
      // Nothing before the script but AUTH and SELECT, and nothing sent twice.
      protocol: 2,
      lazyConnect: true,
      enableReadyCheck: false,
      disableClientInfo: true,
      maintNotifications: "disabled",
      retryStrategy: null,
      maxRetriesPerRequest: 0,
      connectTimeout: 0,
    });
    let timer: ReturnType<typeof setTimeout> | undefined;
    // ioredis only reports a failed SELECT as an event, and would carry on in the wrong database.
    const broken = new Promise<never>((_, reject) => {
      redis.on("error", reject);
      timer = setTimeout(() => reject(new Error("Redis did not answer in time")), deadline - Date.now());
    });
    try {
      await Promise.race([broken, redis.connect()]).catch((error: Error) => {
        // Only the message: ioredis attaches the command to its errors, and AUTH holds the password.
        throw new Unreachable(`Cannot connect to Redis: ${error.message}`);
      });
      return await Promise.race([broken, use(redis)]);
    } finally {
      clearTimeout(timer);
      redis.disconnect();
    }
  }
}
