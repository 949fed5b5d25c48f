import type { UpstreamRef } from "./around.ts";
import type { OperationInfo } from "./exchange.ts";
import type { AddressSet, Condition, Template, Variable } from "./expression.ts";
import type { Target } from "./gateway.ts";
import type { Proto } from "./proto.ts";
import type { Validator } from "./schema.ts";

/** A plugin with its compiled options, which another plugin runs. */
export interface NestedPlugin {
  readonly plugin: string;
  readonly settings: unknown;
}

export interface ExampleResponse {
  readonly status: number;
  readonly contentType?: string;
  readonly body?: string;
}

/** An operation of a mounted OpenAPI document. At run time it is `exchange.route.operation`. */
export interface Operation extends OperationInfo {
  readonly routeId: string;
  /**
   * A response that passes the document's validation: an example, or else a sample of the schema. By default
   * it has the operation's first success status. Undefined after a fault.
   */
  exampleResponse(status?: number): ExampleResponse | undefined;
}

/**
 * - `protects`: it refuses or hides something, so no other spelling of a request may avoid it.
 * - `decidesByMethod`: the upstream must not take the request for one with another method.
 * - `answersPreflights`: its route gets the CORS preflights that ask about the route's methods.
 * - `findsClient`: it sets `Exchange.clientAddress`, so it runs wherever guards do.
 * - `namesGroups`: it may put any caller in any consumer group.
 * - `readsWrittenRoute`: it needs `RouteInfo.written`.
 */
export type Trait =
  "protects" | "decidesByMethod" | "answersPreflights" | "findsClient" | "namesGroups" | "readsWrittenRoute";

/**
 * What the compiler lends a plugin at build time. It stands at one option, and reports faults at that
 * option's line. After a fault, a method still returns something of the right type, so that the rest can be
 * checked too.
 *
 * @example
 * compile: ({ greeting }, build) => ({ greeting: build.at("greeting").template(greeting) })
 */
export interface Build<Metadata = unknown> {
  /** The stable identity of what the plugin is written on, such as `route:orders`. */
  readonly owner: string;
  readonly target: Target;
  /** The plugin's entry in `plugin_metadata`, with defaults filled in. */
  readonly metadata: Metadata;
  /** Whether the config has such an entry at all. */
  readonly hasMetadata: boolean;
  /** Shared by all uses of this plugin in one build, for checks that span them. */
  readonly shared: Map<string, unknown>;
  /** The usernames of the config's consumers. */
  readonly consumers: ReadonlySet<string>;
  /** Whether the config has this consumer group. */
  hasGroup(id: string): boolean;

  /** A `Build` for an option below this one, which reports faults at that option's line. */
  at(...path: readonly (string | number)[]): Build<Metadata>;
  /** Refuses the config. The message must not hold a secret. */
  error(message: string, hint?: string): void;
  warn(message: string, hint?: string): void;

  variable(name: string): Variable;
  template(text: string): Template;
  /** Parses conditions written like a route's `vars`. */
  condition(items: readonly unknown[]): Condition;
  regex(source: string, flags?: string): RegExp;
  addresses(list: readonly string[]): AddressSet;
  /** Compiles an inline JSON Schema, draft 7 unless it says otherwise. Usable only in the Worker. */
  schema(schema: unknown): Validator;
  /** Makes up a value for an inline JSON Schema, from its `example`s where it has them. Undefined after a fault. */
  sample(schema: unknown): unknown;
  /**
   * Calls back with the operations that the plugin applies to here, once the routes are compiled. `visit` may
   * still fill in the settings. It is not called if the plugin applies to no route at all.
   */
  operations(visit: (operations: readonly Operation[]) => void): void;
  /** Compiles an upstream for `around`'s `next`: an id, a URL, or one that is written in place. */
  upstream(value: unknown): UpstreamRef;
  /** An entry of the config's `protos`. Undefined after a fault. */
  proto(id: string): Proto | undefined;
  /** An export of a module beside the plugin's own, bundled only if asked for. Usable only in the Worker. */
  import<Export>(module: string, name: string): Export;
  /**
   * Checks and compiles the value here as the options of another plugin, for `Gateway.create`. Undefined if
   * they have a fault, or the plugin has another role than the one that is asked for.
   */
  plugin(name: string, role?: "authentication"): NestedPlugin | undefined;

  /**
   * Declares an address that the plugin calls, so that the build can warn if Cloudflare cannot reach it: a
   * URL for `fetch`, or `HOST:PORT` for a socket. A secret reference or a path is not checked.
   */
  callsAddress(address: string): void;
  /** Tells the router something about this use of the plugin. */
  declare(trait: Trait): void;
  /**
   * Declares that a request header is sent to a log or the like. The build fails if that header holds a
   * credential. The name may end in `*`.
   */
  revealsHeader(name: string): void;
  /** Declares a use of `Gateway.callRoute`, so that a loop or a missing route is found now. */
  callsRoute(method: string, target: string): void;
  /** Declares a use of `Gateway.callEndpoint`: with this path, or else with the request's. */
  exposesEndpoint(path?: string): void;
  /** Declares that the plugin books to a quota through `Gateway.accounts`. It warns if no plan has the name. */
  chargesQuota(name: string): void;
  /** Declares that it takes the bearer tokens of `Handlers.credential.issuer`, and the scopes that it needs of them. */
  trustsProvider(scopes?: readonly string[]): void;
  /** Declares a use of `Gateway.readVault`. It is a fault if the config has no top-level `vault`. */
  readsVault(): void;
}
