// The compiled gateway: what the compiler writes and the Worker reads. Things refer to each other by
// position, which keeps the large lists plain JSON. Positions mean nothing beyond one build.

import type { Accounts, Quotas } from "./accounts.ts";
import type { Contract } from "./contract.ts";
import type { Consumer, Exchange, RouteInfo } from "./exchange.ts";
import type { AddressSet, BodyVariable, Condition, Template } from "./expression.ts";
import type { McpModel } from "./mcp.ts";
import type { AnyPlugin, Gateway } from "./plugin.ts";
import type { RequestError } from "./record.ts";
import type { Lookup, PathEntry, RouteTable, Segment, TrieNode } from "./routing.ts";
import type { OpenVault, VaultServer } from "./secret.ts";
import type { OpenState } from "./state.ts";
import type { Checks, HealthMonitor, LoadBalancer, Tier } from "./upstream.ts";

export interface GatewayModel {
  readonly hash: string;
  readonly environment?: string;
  readonly platform: Platform;
  readonly endpoints: Endpoints;
  readonly table: RouteTable;
  /** Present when another spelling of a request could get round a stricter route. */
  readonly looseMatches?: LooseMatches;
  readonly routes: readonly Route[];
  readonly predicates: readonly Predicate[];
  readonly contracts: readonly Contract[];
  readonly upstreams: readonly Upstream[];
  /** The first is the global policy. */
  readonly policies: readonly Policy[];
  readonly plugins: Readonly<Record<string, LoadedPlugin>>;
  readonly uses: readonly PluginUse[];
  readonly globalUses: readonly number[];
  readonly consumers: readonly CompiledConsumer[];
  readonly groups: readonly CompiledGroup[];
  /** Present under `error_format: problem`. */
  readonly asProblem?: (refusal: Response, error: RequestError) => Promise<Response>;
  /** The variables that are read as secrets: those that `$ENV://` names, and the admin and management tokens. */
  readonly secretNames: readonly string[];
  /** Present when something is read from Vault. */
  readonly vault?: { readonly servers: Readonly<Record<string, VaultServer>>; readonly open: OpenVault };
  /** Present when there are stored consumers or quotas. */
  readonly accounts?: (model: GatewayModel, count: Gateway["count"]) => Accounts;
  /** Present when some mount has `mcp`. */
  readonly mcp?: McpModel;
  /** Present when something keeps state. */
  readonly openState?: OpenState;
  /** Present when some variable reads the body. */
  readonly bodyFields?: {
    readonly variables: readonly BodyVariable[];
    readonly read: (exchange: Exchange, variables: readonly BodyVariable[]) => Promise<BodyFields>;
  };
}

/** Where a bundle runs: on Cloudflare, under `wrangler dev`, or under `gatehouse serve`. */
export type Target = "deploy" | "dev" | "serve";

export interface Platform {
  readonly target: Target;
  /** The header that holds the client's address. Without one, the peer is the client. */
  readonly clientIpHeader?: string;
  /** The peers whose `X-Forwarded-Proto` and `-Host` are believed. If set, only they may name the client. */
  readonly trustedProxies?: AddressSet;
  /** Set when the log goes to a terminal. */
  readonly terminal?: "plain" | "colour";
}

/** The path of each built-in endpoint, or false where it is switched off. */
export type Endpoints = Readonly<Record<"health" | "live" | "ready" | "metrics" | "console", string | false>>;

export interface Route extends RouteInfo {
  readonly methods?: readonly string[];
  /**
   * The route's hosts. A mount is matched by this list, while the route table also holds those of a `uri`
   * route.
   */
  readonly hosts?: readonly string[];
  /** Set for an operation of an OpenAPI mount, which shares its `id` with the others. */
  readonly isMounted?: true;
  /** The routes that take a path instead, if they match it too and this operation's parameters do not fit. */
  readonly yieldsTo?: readonly number[];
  /** The paths, in lower case, of the operations with `enabled: false` that this one would otherwise take. */
  readonly leftOut?: TrieNode;
  readonly predicate?: number;
  readonly contract?: number;
  readonly upstream?: number;
  readonly policy: number;
  /** Its plugins, merged with those of its plugin config and service. */
  readonly uses: readonly number[];
  /** How long to wait for the upstream's response headers. */
  readonly timeoutMs: number;
  /** Set when the route has its own timeout, which then also applies to any upstream that a plugin chooses. */
  readonly hasOwnTimeout?: true;
  /** The start of the path that the upstream does not get. */
  readonly stripPrefix?: string;
  /** Headers that plugins write for its upstream, on this route or another. A client may not send them. */
  readonly trustedHeaders?: readonly string[];
  /** Headers for every response. The upstream's own win, except that a `Link` is added to them. */
  readonly announcements?: readonly (readonly [name: string, value: string])[];
  /** Whether requests and responses get a request id, and responses the security headers. */
  readonly standardHeaders?: true;
  /** Set where something decides by method, so that a client must not override it. */
  readonly fixesMethod?: true;
  /** Set where the upstream has a protected route, so that a client must not override the path. */
  readonly fixesPath?: true;
  /** Whether it takes the CORS preflights that ask about its methods. */
  readonly takesPreflights?: true;
}

/** The entry that takes a request. */
export interface Choice extends PathEntry {
  /** The path as the entry spells it, if the request matches only loosely. */
  readonly spelling?: { readonly segments: readonly string[]; readonly rawPath: string };
  /** The entry's route, with the guards added of the other routes that the request matches loosely. */
  readonly combined?: Route;
  /** Set when the request must pass another route's schema too. */
  readonly contract?: Contract;
  /** Set when the route gets the request only to answer it as a CORS preflight. */
  readonly isPreflight?: true;
}

/** The protected paths that a request may match in another spelling, beside a route that lacks their protection. */
export interface LooseMatches {
  /** Folded patterns, each led by a host. Its ends are positions in `entries`. */
  readonly trie: TrieNode;
  readonly entries: readonly (PathEntry & { readonly segments: readonly Segment[] })[];
  /** By use: the same number for guards that do the same. */
  readonly guards: Readonly<Record<number, number>>;
  /** By route: the same number for those that share a node. */
  readonly servers: readonly number[];
  readonly choose: (
    model: GatewayModel,
    winner: PathEntry,
    lookup: Lookup,
    request: Routed,
  ) => Promise<Choice> | undefined;
}

/** A request whose route is being chosen. */
export interface Routed {
  readonly rawPath: string;
  /** Whether it meets the route's predicate. */
  admits(choice: Choice): Promise<boolean>;
  enter(choice: Choice): void;
}

/** What a route asks of a request beyond its host, path and method. */
export interface Predicate {
  readonly addresses?: AddressSet;
  readonly condition?: Condition;
  readonly readsBody: boolean;
}

export interface Policy {
  readonly forwardOnError: boolean;
  readonly addErrorHeader: boolean;
  readonly addValidationHeader: boolean;
  readonly maxBodyBytes: number;
  /** Whether calls to the upstream may be answered from Cloudflare's cache. */
  readonly edgeCache: boolean;
  readonly validateResponses: boolean | "report";
  readonly checkFormats: boolean;
}

export interface Upstream {
  readonly id?: string;
  readonly type: "roundrobin" | "chash" | "least_conn" | "ewma";
  /** The highest priority first. */
  readonly tiers: readonly Tier[];
  /** The name of a service binding, which takes the place of the network. */
  readonly service?: string;
  /** Set for consistent hashing. */
  readonly hashKey?: Template;
  readonly hashReadsBody?: boolean;
  readonly retries: number;
  /** 0 for no limit. */
  readonly retryTimeoutMs: number;
  readonly retryOn?: readonly number[];
  /** Under `serve`, its nodes get the client's `Host`, or else this one. */
  readonly passesHost?: true;
  readonly upstreamHost?: string;
  readonly checks?: Checks;
  /** Present with `checks`. */
  readonly Monitor?: new (
    upstream: Upstream,
  ) => HealthMonitor;
  /** Present for the types that go by load. */
  readonly Balancer?: new () => LoadBalancer;
}

export interface LoadedPlugin {
  readonly definition: AnyPlugin;
  readonly isCustom?: true;
  readonly metadata: unknown;
  readonly credentials: readonly CompiledCredential[];
}

/** A plugin as configured in one place. */
export interface PluginUse {
  readonly plugin: string;
  /** The identity of what it is written on, such as `route:orders`. */
  readonly owner: string;
  readonly priority: number;
  readonly aroundPriority?: number;
  readonly settings: unknown;
  /** A disabled use runs nothing, but still replaces the same plugin at a level that it overrides. */
  readonly disabled?: true;
  readonly reportOnly?: true;
  /**
   * Set if it refuses every unknown caller: its options make it a guard, and it has no filter and is not
   * report-only.
   */
  readonly isGuard?: true;
  readonly filter?: Condition;
  readonly errorResponse?: { readonly body: string; readonly contentType: string };
  readonly readsBody?: true;
  readonly hasSecrets?: true;
  /** The `$secret://` references in its options and in its plugin's metadata. */
  readonly vaultReferences?: readonly string[];
}

export interface CompiledConsumer extends Consumer {
  /** Its plugins, merged with those of its group. */
  readonly uses?: readonly number[];
}

export interface CompiledGroup {
  readonly id: string;
  readonly uses: readonly number[];
  readonly quotas?: Quotas;
}

/** The order in which uses run. */
export function byPriority(a: PluginUse, b: PluginUse): number {
  return b.priority - a.priority || (a.plugin < b.plugin ? -1 : 1);
}

export interface CompiledCredential {
  readonly consumer: number;
  readonly id?: string;
  readonly scopes?: readonly string[];
  readonly options: unknown;
}

/** What the `post_arg` variables see. */
export type BodyFields = ReadonlyMap<string, unknown>;
