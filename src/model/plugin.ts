import type { Accounts } from "./accounts.ts";
import type { Next, UpstreamRef } from "./around.ts";
import type { Build, NestedPlugin } from "./build.ts";
import type { Consumer, Env, Exchange, UpstreamNode, WorkerContext } from "./exchange.ts";
import type { OptionsOf, OptionsSchema } from "./options.ts";
import type { RequestRecord } from "./record.ts";
import type { StateDefinition, Stub } from "./state.ts";

// biome-ignore lint/suspicious/noConfusingVoidType: a handler without a return statement must fit
type Maybe<Value> = Value | void | Promise<Value | void>;

/** Written as a method, so that a plugin with typed options still fits `AnyPlugin`. */
type Predicate<Value> = { test(value: Value): boolean }["test"];

/**
 * What a plugin does to a request. In the first three phases, returning a response refuses the request,
 * unless it is marked with `answer`.
 */
export interface Handlers {
  /** Changes the request, or finds out who sent it. */
  rewrite?(exchange: Exchange): Maybe<Response>;
  /** Decides whether the request may go on. */
  access?(exchange: Exchange): Maybe<Response>;
  /** The last look at a request that has been admitted and validated. */
  beforeProxy?(exchange: Exchange): Maybe<Response>;
  /**
   * Wraps the upstream call. It may answer without calling `next`, and that is no refusal unless it is marked
   * as one. `upstream` is set if a plugin further out has chosen one.
   *
   * @example
   * async around(exchange, next) {
   *   const response = await next();
   *   return response.status === 404 ? next({ upstream: settings.archive }) : response;
   * }
   */
  around?(exchange: Exchange, next: Next, upstream?: UpstreamRef): Response | Promise<Response>;
  /** Runs just before each try of a node, and may still set headers. It cannot wait for anything. */
  beforeAttempt?(exchange: Exchange, node: UpstreamNode): void;
  /** Answers in place of the gateway's own call to the upstream. */
  proxy?(exchange: Exchange): Response | Promise<Response>;
  /** Edits the headers of any response, refusals included, or returns another. */
  response?(exchange: Exchange, response: Response): Maybe<Response>;
  /** Sees the final status and headers. The client does not wait for it, and it cannot fail the request. */
  log?(exchange: Exchange, response: Response): Maybe<void>;
  /**
   * Runs once for every request, after the last byte or when the client has gone. A body with a declared
   * length of up to 16 KB counts as sent with its headers. It cannot delay or fail the request.
   *
   * @example
   * end(exchange, record) { batch.push({ path: record.path, status: record.status }); }
   */
  end?(exchange: Exchange, record: RequestRecord): Maybe<void>;
  /** Upstream headers that only this plugin may write: removed when `_meta` skips or overrules it. */
  readonly trustedHeaders?: readonly string[];
  /** Puts `response` after all others, whatever their priorities, since none may change an encoded body. */
  readonly encodesResponse?: boolean;
  /** Lets a route's `security` pass over an authentication plugin whose credential the request lacks. */
  readonly credential?: {
    /** For `WWW-Authenticate`. */
    readonly challenge: string;
    /** Whether the request has something, right or wrong, where the plugin looks. */
    isOffered(exchange: Exchange): boolean;
    /** The identity provider whose tokens it takes, if there is one. */
    issuer?(exchange: Exchange): string | undefined | Promise<string>;
  };
}

export interface Credential<Options> {
  readonly consumer: Consumer;
  readonly id?: string;
  /** The credential's own scopes, if it has any. `consumer` then has the same. */
  readonly scopes?: readonly string[];
  readonly options: Options;
}

export interface Endpoint<CredentialOptions = unknown, Metadata = unknown> {
  readonly path: string;
  readonly methods: readonly string[];
  /** Set when it must not be open to all. A route that exposes it with no guard stops a deployment. */
  readonly needsGuard?: boolean;
  handle(exchange: Exchange, gateway: Gateway<CredentialOptions, Metadata>): Response | Promise<Response>;
}

/**
 * The running gateway as one plugin sees it. It is the same object for all uses of that plugin.
 *
 * @example
 * create: (_, gateway) => ({ end: (_, { route }) => gateway.measure("visits_total", 1, route ?? "") })
 */
export interface Gateway<CredentialOptions = unknown, Metadata = unknown> {
  readonly env: Env;
  readonly metadata: Metadata;
  /** Present if the config has `consumer_store` or quotas, or a plugin has called `Build.chargesQuota`. */
  readonly accounts: Accounts | undefined;
  /** The consumers' credentials for this plugin, with their secret references unresolved. */
  readonly credentials: readonly Credential<CredentialOptions>[];
  /**
   * The credentials whose option `field` is `value`, compared in constant time, with their secrets resolved.
   * All belong to one consumer. A credential with a reference that is unset or empty is never found.
   * The options named in `unneeded` are not read, and stay references.
   */
  findCredentials(
    field: keyof CredentialOptions & string,
    value: string,
    unneeded?: readonly (keyof CredentialOptions & string)[],
  ): Promise<readonly Credential<CredentialOptions>[]>;
  consumer(username: string): Consumer | undefined;
  /** Whether the config has this consumer group. A consumer in an unknown one has no group's limits. */
  hasGroup(id: string): boolean;
  /** A copy with its secret references resolved, or undefined if one of them is unset or empty. */
  resolve<Value>(value: Value): Promise<Value | undefined>;
  /** A field of a secret on the config's top-level `vault`. Undefined if it is absent or cannot be read. */
  readVault(path: string, field: string): Promise<string | undefined>;
  /** The handlers of a plugin that `Build.plugin` compiled. Calling them is up to the caller. */
  create(nested: NestedPlugin): Handlers;
  /**
   * Sends a request through the gateway's own routes that name no host, in this isolate. It keeps the client's
   * address and every header that it is given. A loop throws a `GatewayError` with status 508.
   */
  callRoute(target: string, exchange: Exchange, init?: RequestInit): Promise<Response>;
  /** The object for `key` of a class under the definition's `state`. The stub may be kept across requests. */
  state<Instance>(name: string, key: string): Stub<Instance>;
  /** Runs `task` before `serve` reloads or stops, so that a batch is not lost. Cloudflare gives no such notice. */
  onFlush(task: (context: WorkerContext) => Promise<void>): void;
  /** Logs a failure that no client may see. Secrets that were read through references are masked. */
  logError(message: string, cause: unknown): void;
  /** Answers from any plugin's public endpoint, if there is one for this path and the request's method. */
  callEndpoint(path: string, exchange: Exchange): Response | Promise<Response> | undefined;
  /**
   * Adds to a counter, or observes a value of a histogram, that is under the definition's `metrics`. Take the
   * labels' values from the config or the code, since an isolate keeps at most 1,000 sets of them.
   */
  measure(metric: string, amount: number, ...labels: readonly string[]): void;
  /** What has become of a request so far. Its `status` is 0 until there is a response for the client. */
  recordOf(exchange: Exchange): RequestRecord;
  /** Adds one to a metric. The label must come from the config or the code, never from a request. */
  count(metric: "limiter_calls" | "store_errors", label: string): void;
}

export interface MetricDefinition {
  readonly type: "counter" | "histogram";
  readonly help: string;
  readonly labels?: readonly string[];
  /** A histogram's upper bounds. By default they suit durations in seconds. */
  readonly buckets?: readonly number[];
}

/**
 * - `authentication` names the consumer, and its options on a consumer are a credential.
 * - `guard` refuses requests for who sent them or for what they hold.
 * - `limit` refuses requests for how many or how large they are.
 * - `backend` answers by itself or chooses an upstream, so its route needs none.
 * - `observer` changes nothing that a client or an upstream relies on.
 */
export type PluginKind = "authentication" | "guard" | "limit" | "backend" | "observer";

export interface PluginDefinition<Schema, CredentialSchema, MetadataSchema, Settings> {
  readonly name: string;
  /** Within a phase, higher runs first. Equal priorities run in the order of their names. */
  readonly priority: number;
  /** Its place among the `around` handlers, if not `priority`. Higher is further out. */
  readonly aroundPriority?: number;
  readonly kind?: PluginKind;
  /** `authentication` is the same as that `kind`. `proxy` is a `backend` that takes the proxy step over. */
  readonly role?: "authentication" | "proxy";
  /**
   * Declares that it keeps strangers out, always or with some options: see `Endpoint.needsGuard`. An
   * authentication plugin does unless a function here says otherwise.
   */
  readonly isGuard?: boolean | Predicate<OptionsOf<Schema>>;
  /** For a guard that checks a credential but names no consumer. `diff` then counts it as authentication. */
  readonly checksCredential?: boolean;
  /** Upstream headers that it writes. A client's are removed on every route that leads to the same upstream. */
  readonly trustedHeaders?: readonly string[];
  readonly schema: Schema;
  /** The options of a consumer's credential for this plugin. */
  readonly consumerSchema?: CredentialSchema;
  /** The options of its entry in `plugin_metadata`. */
  readonly metadataSchema?: MetadataSchema;
  /** What it adds to `/metrics` through `Gateway.measure`, by name. */
  readonly metrics?: Readonly<Record<string, MetricDefinition>>;
  /** The classes whose objects `Gateway.state` reaches, by name. */
  readonly state?: Readonly<Record<string, StateDefinition>>;
  /**
   * Variables that configs may name, whether or not the plugin is on the route. A final `*` in a name stands
   * for any text, which the reader gets as `rest`. Undefined or null means absent.
   *
   * @example
   * variables: { country: (exchange) => exchange.request.cf?.country }
   */
  readonly variables?: Readonly<Record<string, (exchange: Exchange, rest: string) => unknown>>;
  /** A module, named from the plugin's own, whose default export is a `StandIn` for `gatehouse test`. */
  readonly standIn?: string;

  /** Build time: reports what the schema cannot express. */
  check?(options: OptionsOf<Schema>, build: Build<OptionsOf<MetadataSchema>>): void;
  checkCredential?(options: OptionsOf<CredentialSchema>, build: Build<OptionsOf<MetadataSchema>>): void;
  /** Build time: turns the options into what `create` gets, which may hold data and what `build` returns. */
  compile?(options: OptionsOf<Schema>, build: Build<OptionsOf<MetadataSchema>>): Settings;
  /** Run time, once an isolate for each place where the plugin is configured. Secrets are resolved. */
  create(
    settings: NoInfer<Settings>,
    gateway: Gateway<OptionsOf<CredentialSchema>, OptionsOf<MetadataSchema>>,
  ): Handlers;

  /** Reached through a route that has the `public-api` plugin. */
  readonly endpoints?: readonly Endpoint<OptionsOf<CredentialSchema>, OptionsOf<MetadataSchema>>[];
  /** Reached under the control API, by operators. */
  readonly controlEndpoints?: readonly Endpoint<OptionsOf<CredentialSchema>, OptionsOf<MetadataSchema>>[];
}

/** A plugin as the engine sees it, which knows nothing of its options. */
export type AnyPlugin = PluginDefinition<OptionsSchema, OptionsSchema, OptionsSchema, unknown>;

export function kindOf({ kind, role }: Pick<AnyPlugin, "kind" | "role">): PluginKind | undefined {
  return kind ?? (role === "proxy" ? "backend" : role);
}

/**
 * Defines a plugin. The types of its options follow from its schemas.
 *
 * @example
 * export default definePlugin({
 *   name: "stamp",
 *   priority: 10,
 *   schema: { type: "object", properties: { text: { type: "string", default: "seen" } } },
 *   create: ({ text }) => ({ rewrite: (exchange) => exchange.setTrustedHeader("x-stamp", text) }),
 * });
 */
export function definePlugin<
  const Schema extends OptionsSchema,
  const CredentialSchema extends OptionsSchema = OptionsSchema,
  const MetadataSchema extends OptionsSchema = OptionsSchema,
  Settings = OptionsOf<Schema>,
>(definition: PluginDefinition<Schema, CredentialSchema, MetadataSchema, Settings>): AnyPlugin {
  return definition as AnyPlugin;
}
