import { type Build, type Gateway, isSecretReference, type OptionsOf } from "../../../../sdk/index.ts";
import { type Link, systemClock } from "../client/link.ts";
import { objectStore } from "../object/store.ts";
import type { RedisNode, RedisSettings } from "../redis/connection.ts";
import type { redisStore } from "../redis/store.ts";

export const STORE_OPTIONS = {
  policy: {
    type: "string",
    enum: ["local", "redis", "redis-cluster"],
    default: "local",
    description: "Where the counters are. `local` is a Durable Object.",
  },
  redis_host: { type: "string", minLength: 1, description: "The Redis server." },
  redis_port: { type: "integer", minimum: 1, maximum: 65535, default: 6379, description: "Its port." },
  redis_username: { type: "string", minLength: 1, description: "The user of its access list." },
  redis_password: { type: "string", writeOnly: true, description: "The password." },
  redis_database: { type: "integer", minimum: 0, default: 0, description: "The number of its database." },
  redis_timeout: {
    type: "integer",
    minimum: 1,
    default: 1000,
    description: "Milliseconds to wait for a connection, and again for an answer.",
  },
  redis_ssl: { type: "boolean", default: false, description: "Whether to use TLS." },
  redis_ssl_verify: {
    type: "boolean",
    default: false,
    description: "The certificate is checked either way.",
  },
  redis_cluster_nodes: {
    type: "array",
    minItems: 1,
    items: { type: "string" },
    description: "Some of the cluster's nodes, as `host:port`.",
  },
  redis_cluster_name: { type: "string", description: "Any name for the cluster." },
  redis_cluster_ssl: { type: "boolean", default: false, description: "Whether to use TLS with the cluster." },
  redis_cluster_ssl_verify: {
    type: "boolean",
    default: false,
    description: "The certificate is checked either way.",
  },
  redis_keepalive_timeout: { type: "integer", description: "No effect: a Worker keeps no pool." },
  redis_keepalive_pool: { type: "integer", description: "No effect: a Worker keeps no pool." },
} as const;

type StoreOptions = OptionsOf<{ type: "object"; properties: typeof STORE_OPTIONS }>;

export interface StoreSettings {
  readonly policy: StoreOptions["policy"];
  readonly redis?: Omit<RedisSettings, "nodes"> & {
    /** A cluster's nodes stay text, since each may be a secret. */
    readonly nodes: readonly (RedisNode | string)[];
    readonly open: typeof redisStore;
  };
}

export function compileStore(options: StoreOptions, build: Build): StoreSettings {
  const { policy } = options;
  if (policy === "local") {
    const stray = (["redis_host", "redis_cluster_nodes"] as const).find(
      (name) => options[name] !== undefined,
    );
    if (stray) build.at(stray).warn("has no effect under `policy: local`");
    return { policy };
  }
  const isCluster = policy === "redis-cluster";
  const needed = isCluster
    ? (["redis_cluster_nodes", "redis_cluster_name"] as const)
    : (["redis_host"] as const);
  for (const name of needed) if (options[name] === undefined) build.at("policy").error(`needs \`${name}\``);
  for (const [index, node] of (options.redis_cluster_nodes ?? []).entries()) {
    if (!isSecretReference(node) && !parseNode(node))
      build.at("redis_cluster_nodes", index).error("must be HOST:PORT");
    else if (isCluster) build.at("redis_cluster_nodes", index).callsAddress(node);
  }
  if (!isCluster && options.redis_host) build.at("redis_host").callsAddress(options.redis_host);
  const ssl = isCluster ? "redis_cluster_ssl" : "redis_ssl";
  if (options[ssl] && !options[`${ssl}_verify`]) {
    build
      .at(ssl)
      .warn("always checks the certificate: a Worker cannot skip that", `set \`${ssl}_verify: true\``);
  }
  const server = { host: options.redis_host ?? "", port: options.redis_port };
  return {
    policy,
    redis: {
      nodes: isCluster ? (options.redis_cluster_nodes ?? []) : [server],
      username: options.redis_username,
      password: options.redis_password,
      database: isCluster ? 0 : options.redis_database,
      tls: options[ssl],
      timeout: options.redis_timeout,
      open: build.import("../shared/limiter/redis/store", "redisStore"),
    },
  };
}

function parseNode(text: string): RedisNode | undefined {
  const [, bracketed, plain, port = "6379"] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(text) ?? [];
  const host = bracketed ?? plain;
  return host && Number(port) >= 1 && Number(port) <= 65535 ? { host, port: Number(port) } : undefined;
}

function nodeOf(node: RedisNode | string): RedisNode {
  const parsed = typeof node === "string" ? parseNode(node) : node;
  if (!parsed) throw new Error("A secret in redis_cluster_nodes is not HOST:PORT");
  return parsed;
}

export interface Connection<Client> {
  readonly client: Client;
  /** Why the store last failed, for the log. */
  failure?: unknown;
}

/** By gateway, of which each plugin has its own, and then by store. */
const connections = new WeakMap<object, Map<string, Connection<unknown>>>();

/** All uses of a plugin share one client for a store, so that the bound on its memory is the isolate's. */
export function connect<Client>(
  Client: new (link: Link) => Client,
  { policy, redis }: StoreSettings,
  gateway: Pick<Gateway, "count">,
): Connection<Client> {
  const byStore = connections.get(gateway) ?? new Map<string, Connection<unknown>>();
  connections.set(gateway, byStore);
  const id = JSON.stringify([policy, redis]);
  const known = byStore.get(id);
  if (known) return known as Connection<Client>;

  const connection: Connection<Client> = {
    client: new Client({
      store: redis ? redis.open({ ...redis, nodes: redis.nodes.map(nodeOf) }) : objectStore,
      clock: systemClock,
      onCall: () => gateway.count("limiter_calls", policy),
      onFailure(error) {
        connection.failure = error;
        gateway.count("store_errors", policy);
      },
    }),
  };
  byStore.set(id, connection);
  return connection;
}
