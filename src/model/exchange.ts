import type { Quotas } from "./accounts.ts";
import type { Fault } from "./contract.ts";
import type { Condition, Template, Variable } from "./expression.ts";
import type { Validator } from "./schema.ts";

export type Env = Readonly<Record<string, unknown>>;

/** The part of a Worker's `ExecutionContext` that plugins need. */
export interface WorkerContext {
  waitUntil(work: Promise<unknown>): void;
  readonly exports?: unknown;
}

export interface RouteInfo {
  /** Its `id`, else its name, else its methods, hosts and paths. */
  readonly id: string;
  /** Set where `id` alone would not tell it from another route. */
  readonly identity?: string;
  readonly name?: string;
  readonly serviceId?: string;
  readonly serviceName?: string;
  /** Set when the route stands for one operation of an OpenAPI document. */
  readonly operation?: OperationInfo;
  /**
   * The route and its service as the config has them, without upstreams and plugins' options. Set for the
   * trait `readsWrittenRoute`.
   */
  readonly written?: { readonly route: object; readonly service?: object };
}

export interface OperationInfo {
  /** Its `operationId`. */
  readonly id?: string;
  readonly method: string;
  /** As the document spells it, such as `/orders/{id}`. */
  readonly path: string;
}

export interface Consumer {
  readonly username: string;
  readonly groupId?: string;
  /** Set when the caller has not authenticated, and is only let through as the anonymous consumer. */
  readonly isAnonymous?: boolean;
  readonly labels?: Readonly<Record<string, string>>;
  /** What the caller is granted: its token's scopes, else its credential's, else the consumer's own. */
  readonly scopes?: readonly string[];
  /** Its own quotas, without its group's. */
  readonly quotas?: Quotas;
  readonly billingDay?: number;
}

export interface UpstreamNode {
  readonly scheme: "http" | "https" | "grpc" | "grpcs";
  /** An IPv6 address is in brackets. */
  readonly host: string;
  readonly port: number;
  /** What goes before the request's path, such as `http://shop.internal:3000/v1`. */
  readonly baseUrl: string;
  readonly weight: number;
}

export interface RenderOptions {
  /** What `$1` and its like stand for. */
  readonly captures?: readonly (string | undefined)[];
  /** Applied to each inserted value, and never to the template's own text. */
  readonly escape?: (text: string) => string;
}

/**
 * One request on its way through the gateway.
 *
 * @example
 * rewrite(exchange: Exchange) {
 *   exchange.setTrustedHeader("x-tenant", exchange.host.split(".")[0] ?? null);
 * }
 */
export interface Exchange {
  /** As the client sent it. Read its body through `readBody`. */
  readonly request: Request;
  readonly env: Env;
  readonly context: WorkerContext;
  /** Undefined for a global rule when no route matched. */
  readonly route: RouteInfo | undefined;
  /** The decoded values of the route's `:name` and `*name` segments. */
  readonly params: ReadonlyMap<string, string>;
  readonly consumer: Consumer | undefined;
  /** A plugin may replace it with what a proxy in front reports. */
  clientAddress: string;
  /** The client's `X-Request-Id`, or a new UUID. */
  readonly requestId: string;
  /** As the client sent it. */
  readonly method: string;
  readonly scheme: string;
  /** In lower case, without the port. */
  readonly host: string;
  /** The path that routes match: decoded, with repeated slashes merged. */
  readonly path: string;
  /** The path as the client spelt it, still percent-encoded. */
  readonly rawPath: string;
  /** `rawPath` as the route spells it, which differs only for a request that matches the route loosely. */
  readonly routedPath: string;
  /** The client's query without the `?`, still encoded. */
  readonly rawQuery: string;
  /** The same, less the parameters that plugins have removed. */
  readonly query: string;
  /** The query that the upstream will get. */
  readonly upstreamQuery: string;
  /** The path and query that the upstream will get, still encoded. */
  readonly upstreamTarget: string;
  /** The route's `max_body_bytes`. */
  readonly maxBodyBytes: number;
  /** Notes that plugins leave for later phases and for each other. */
  readonly state: Map<string | symbol, unknown>;

  /** The headers that the upstream will get. */
  readonly headers: Headers;
  /** The method that the upstream will get. */
  upstreamMethod: string;
  /** Set when the answer depends on who asks, to keep it out of Cloudflare's cache. */
  isPrivate: boolean;
  /**
   * The caller's identities other than `consumer`, such as one from an auth service. A cache keeps their
   * answers apart.
   */
  otherIdentities: readonly string[];
  /** How a schema has read the body. Whatever converts it for the upstream must read it the same way. */
  bodyCheckedAs: "json" | "form" | "multipart" | undefined;
  /**
   * The schemas that the request has passed. A plugin that converts it must not accept other spellings of
   * their property names.
   */
  readonly checkedBy: Pick<Validator, "names">[];

  /** A header as the client sent it, even if a plugin has since hidden it. Null if it was forbidden. */
  sentHeader(name: string): string | null;
  /** All the headers that `sentHeader` gives, by their names in lower case. */
  readonly sentHeaders: ReadonlyMap<string, string>;
  /** Sets or removes an upstream header, and removes it in every other spelling (`_` or `.` for `-`). */
  setTrustedHeader(name: string, value: string | null): void;
  /** Removes what the client sent under other spellings of these headers, which some servers would merge. */
  dropOtherSpellings(names: readonly string[]): void;
  /** Sets the encoded path and query for the upstream. A dot segment ends the request with 400. */
  rewrite(path: string, query?: string): void;
  removeQueryParameter(name: string): void;
  /** Names the caller. In the rewrite phase, this also brings in the plugins of that name and of its group. */
  authenticate(consumer: Consumer, credentialId?: string): void;
  /** Whether the body has any bytes. It waits for the first only if the client gave no length. */
  hasBody(): boolean | Promise<boolean>;
  /**
   * The body's bytes as sent. It is read once however many ask, and the upstream still gets it.
   * More than `limit` (`max_body_bytes`) throws a `GatewayError` with status 413.
   */
  readBody(limit?: number): Promise<Uint8Array>;
  /** Refuses a larger body with 413 without holding it: at once by its length, or else as it moves. */
  limitBody(limit: number): Promise<void>;
  /**
   * Counts other bytes that are about to be held for this request, such as an upstream's answer, until the
   * response has been sent. Throws a `GatewayError` with status 503 when the isolate cannot spare them.
   */
  reserveMemory(bytes: number): void;

  /** Text, except for `status` and for fields of a JSON body. Undefined when absent. */
  variable(variable: Variable): unknown;
  render(template: Template, options?: RenderOptions): string;
  holds(condition: Condition): boolean;

  /**
   * Makes a call to the route's upstream, with its balancing, retries and timeout. `send` throws when the
   * node cannot be reached. `expired` settles when the gateway gives up waiting for that node.
   */
  forward(send: (node: UpstreamNode, expired: Promise<void>) => Promise<Response>): Promise<Response>;
  /** For `send`: fetches a path from a node, or from the service binding that it stands for. */
  fetchFrom(node: UpstreamNode, path: string, init: RequestInit): Promise<Response>;
  /**
   * Tells the log and the console how the request broke a schema. Outside a body, a pointer's first step must
   * be a name from the config.
   */
  reportFaults(faults: readonly Fault[]): void;
  /** Adds a field to the request's record and log line. It must hold no credential. */
  annotate(name: string, value: string | number): void;
  /** Sets a header on whatever response the client gets. A `Set-Cookie` is added to the others. */
  setResponseHeader(name: string, value: string): void;
  /** Runs once, when the response has been sent or the client has gone. */
  onEnd(callback: () => void | Promise<void>): void;
}
