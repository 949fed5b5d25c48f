import { isIP } from "node:net";
import { Command, Redis } from "ioredis";
import { LATE, within } from "../../../../sdk/http.ts";

export interface RedisNode {
  readonly host: string;
  readonly port: number;
}

interface Redirection {
  readonly address: string;
  readonly isAsk: boolean;
  /** The hosts that may be at that address and have not been tried yet. */
  readonly ways: RedisNode[];
}

export interface RedisSettings {
  /** The server, or the nodes through which a cluster is found. */
  readonly nodes: readonly RedisNode[];
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly database: number;
  readonly tls: boolean;
  /** For connecting, and again for the answer. */
  readonly timeout: number;
}

const REDIRECT = /^(MOVED|ASK) \d+ (\S*):(\d+)$/;
/** Matches the error for a password that the server does not need, which is ignored. */
const NEEDS_NO_PASSWORD = /no password is set|without any password configured/;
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
  /** The host by which each address that a redirection gave was reached. */
  readonly #reached = new Map<string, RedisNode>();
  #seed = 0;

  constructor(settings: RedisSettings) {
    this.#settings = settings;
  }

  async run(script: string, key: string, args: readonly (string | number)[]): Promise<unknown> {
    const { nodes, database, timeout } = this.#settings;
    const startedAt = Date.now();
    const slot = new Command("get", [key]).getSlot() ?? 0;
    // SELECT is inside the script. As a separate command it could fail, and the script would then run in the
    // wrong database.
    const selection = database === 0 ? "" : `redis.call('SELECT', ${database}) `;
    const evaluation = ["eval", selection + script, 1, key, ...args];
    let seed = this.#seed;
    let node = this.#owners.get(slot) ?? (nodes[seed] as RedisNode);
    let redirection: Redirection | undefined;
    let spareSeeds = this.#owners.has(slot) ? nodes.length : nodes.length - 1;
    for (let redirects = 0; ; ) {
      try {
        const reply = await this.#send(node, redirection?.isAsk ? [["asking"], evaluation] : [evaluation]);
        if (redirection) this.#reached.set(redirection.address, node);
        if (redirection?.isAsk === false) this.#owners.set(slot, node);
        return reply;
      } catch (error) {
        const [, kind, host, port] = REDIRECT.exec((error as Error).message) ?? [];
        const target = { host: host || node.host, port: Number(port) };
        const address = `${target.host}:${port}`;
        const isMissed = error instanceof Unreachable || address === redirection?.address;
        if (kind && !isMissed && redirects++ < MOST_REDIRECTS)
          redirection = { address, isAsk: kind === "ASK", ways: this.#waysTo(target, address) };
        else if (!isMissed || !redirection?.ways.length) redirection = undefined;
        if (redirection) {
          node = redirection.ways.shift() as RedisNode;
          continue;
        }
        this.#owners.delete(slot);
        this.#seed = seed = (seed + 1) % nodes.length;
        if (!(error instanceof Unreachable) || spareSeeds-- === 0 || Date.now() - startedAt >= timeout)
          throw error;
        node = nodes[seed] as RedisNode;
      }
    }
  }

  /**
   * A cluster names its nodes by address unless told otherwise, but a certificate is usually for a name, and a
   * Worker cannot check it against another host than it dials. So the configured names are tried too.
   */
  #waysTo(target: RedisNode, address: string): RedisNode[] {
    const { nodes, tls } = this.#settings;
    const names = tls && isIP(target.host) ? nodes.map(({ host }) => host).filter((host) => !isIP(host)) : [];
    const hosts = new Set([this.#reached.get(address)?.host ?? target.host, target.host, ...names]);
    return Array.from(hosts, (host) => ({ host, port: target.port }));
  }

  /** Connects, and sends the commands in one write with the password. Gives the last one's reply. */
  async #send({ host, port }: RedisNode, commands: readonly unknown[][]): Promise<unknown> {
    const { username, password, tls, timeout } = this.#settings;
    const redis = new Redis({
      host,
      port,
      tls: tls ? {} : undefined,
      // These options stop the library from sending commands of its own, and from sending anything twice.
      protocol: 2,
      lazyConnect: true,
      enableReadyCheck: false,
      disableClientInfo: true,
      maintNotifications: "disabled",
      retryStrategy: null,
      maxRetriesPerRequest: 0,
      connectTimeout: 0,
    });
    const broken = new Promise<never>((_, reject) => redis.on("error", reject));
    const inTime = async <Result>(step: Promise<Result>): Promise<Result> => {
      const result = await within(timeout, Promise.race([broken, step]));
      if (result === LATE) throw new Error("Redis did not answer in time");
      return result;
    };
    try {
      await inTime(redis.connect()).catch((error: Error) => {
        throw new Unreachable(`Cannot connect to Redis: ${error.message}`);
      });
      const login = username ? [["auth", username, password ?? ""]] : password ? [["auth", password]] : [];
      const replies = (await inTime(redis.pipeline([...login, ...commands]).exec())) ?? [];
      const [failure] = replies.find(([error]) => error && !NEEDS_NO_PASSWORD.test(error.message)) ?? [];
      // Only the message: ioredis attaches the command to its errors, and AUTH holds the password.
      if (failure) throw new Error(failure.message);
      return replies.at(-1)?.[1];
    } finally {
      redis.disconnect();
    }
  }
}
