import type { UpstreamNode } from "./exchange.ts";

/** Whose fault an error is. */
export type ErrorSource = "client" | "upstream" | "gateway";

export interface RequestError {
  /** Stable across releases, such as `rate_limited`. docs/errors.md lists the built-in ones. */
  readonly code: string;
  readonly source: ErrorSource;
  /** For the operator, in words. It may say more than the client was told, but never holds a credential. */
  readonly reason?: string;
}

/** One call to one node. It has either a `status` or an `error`. */
export interface AttemptRecord {
  /** The upstream's id, if it has one. */
  readonly upstream?: string;
  readonly node: UpstreamNode;
  readonly startedAt: number;
  readonly durationMs: number;
  readonly status?: number;
  /** `upstream_unreachable`, `upstream_timeout` or `client_gone`. */
  readonly error?: string;
}

/** What became of one request. It holds no credential, query or body, so all of it may be logged. */
export interface RequestRecord {
  readonly requestId: string;
  /** In milliseconds since 1970. */
  readonly startedAt: number;
  /** The time to the response's headers. */
  readonly durationMs: number;
  /** The time to its last byte. */
  readonly totalMs: number;
  readonly method: string;
  /** Still percent-encoded. */
  readonly path: string;
  /** 499 if the client left before it was answered. */
  readonly status: number;
  /** The route's id. */
  readonly route?: string;
  /** The route's path that matched, such as `/orders/{id}`. */
  readonly pattern?: string;
  /** The id of the OpenAPI operation. */
  readonly operation?: string;
  /** The consumer's username. */
  readonly consumer?: string;
  readonly attempts: readonly AttemptRecord[];
  readonly upstreamStatus?: number;
  readonly upstreamMs?: number;
  /** The plugin that refused, or `router`, `validation` or `gateway`. */
  readonly refusedBy?: string;
  /** The plugin that answered in the upstream's place without refusing, such as a cache. */
  readonly answeredBy?: string;
  /** The report-only plugins that would have refused. */
  readonly reportedBy?: readonly string[];
  /** Set for a refusal, a failure, an upstream's 5xx and a response that broke off. */
  readonly error?: RequestError;
  /** What went wrong inside the gateway or on the way to the upstream. It may hold addresses. */
  readonly cause?: string;
  /** How the request or the response broke a schema, also where it was let through. */
  readonly validation?: string;
  /** What plugins have added through `Exchange.annotate`, such as `cache_status` and `trace_id`. */
  readonly annotations?: Readonly<Record<string, string | number>>;
}

/** The names are cached, since a newly built string has to be hashed again for each metric. */
const names = new WeakMap<UpstreamNode, string>();

/** How logs and metrics name a node. One that stands for a bound Worker has no address. */
export function nodeName(node: UpstreamNode): string {
  let name = names.get(node);
  if (name === undefined) {
    name = node.host === "" ? "binding" : `${node.host}:${node.port}`;
    names.set(node, name);
  }
  return name;
}
