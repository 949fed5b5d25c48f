// How an upstream chooses among its nodes. The parts that keep state are bundled only where they are used.
import type { Exchange, UpstreamNode } from "./exchange.ts";

/** Nodes of equal priority. */
export type Tier = readonly UpstreamNode[];

/** How one call to a node ended: with a status, or without an answer. */
export type AttemptResult = number | "unreachable" | "timeout";

/** What counts for and against a node, and how many in a row change its state. A count of 0 is switched off. */
export interface Thresholds {
  readonly healthyStatuses: readonly number[];
  readonly unhealthyStatuses: readonly number[];
  readonly successes: number;
  readonly httpFailures: number;
  readonly tcpFailures: number;
  readonly timeouts: number;
}

export interface ActiveCheck extends Thresholds {
  /** By default the node's scheme, and `tcp` for a gRPC node. */
  readonly type?: "http" | "https" | "tcp";
  readonly port?: number;
  readonly method: string;
  readonly path: string;
  /** A value is in parts, each of which is text or an `$ENV://` reference. */
  readonly headers: readonly (readonly [name: string, value: readonly string[]])[];
  readonly body?: string;
  readonly timeoutMs: number;
  readonly concurrency: number;
  readonly healthyIntervalMs: number;
  readonly unhealthyIntervalMs: number;
}

export interface Checks {
  readonly active?: ActiveCheck;
  readonly passive?: Thresholds;
}

/** What one isolate knows of the health of an upstream's nodes. */
export interface HealthMonitor {
  /** The healthy nodes by priority, or all of them when none is healthy. */
  usableTiers(now: number): readonly Tier[];
  isHealthy(node: UpstreamNode, now: number): boolean;
  /**
   * Whether one more broken connection could mark the node unhealthy. It then matters whether the node or the
   * client broke it.
   */
  isInDoubt(node: UpstreamNode): boolean;
  record(node: UpstreamNode, result: AttemptResult, now: number): void;
  /** Starts the probes that are due. They run in the background of this request, and may outlive it. */
  probe(exchange: Exchange, now: number): void;
}

/** Calls back when an exchange is over. */
export interface OnCompletion {
  add(callback: () => void): void;
}

/** Chooses by how busy the nodes are. */
export interface LoadBalancer {
  choose(nodes: Tier, now: number): UpstreamNode;
  /**
   * Counts a call as open until its exchange ends. Tell the returned function whether the node's answer was
   * used.
   */
  begin(
    node: UpstreamNode,
    completion: OnCompletion | undefined,
    now: number,
  ): (isTaken: boolean, now: number) => void;
}

/** The `User-Agent` of a probe that names none. */
export const PROBE_AGENT = "Gatehouse health check";

/** Under `serve`, the binding that reaches a node whatever the URL's host. No variable can have its name. */
export function pinnedBindingOf({ scheme, host, port }: UpstreamNode, upstreamHost = ""): string {
  return `node ${scheme} ${host} ${port} ${upstreamHost}`;
}
