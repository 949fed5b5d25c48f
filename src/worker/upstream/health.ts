import type { Exchange, UpstreamNode } from "../../model/exchange.ts";
import type { Upstream } from "../../model/gateway.ts";
import type { ActiveCheck, AttemptResult, HealthMonitor, Thresholds, Tier } from "../../model/upstream.ts";
import type { Origin } from "./destination.ts";
import { probeNode } from "./probe.ts";

/** With no probes to bring it back, a node returns after this long. */
const REST_MS = 10_000;
const NEVER = Number.POSITIVE_INFINITY;

type Counter = "successes" | "httpFailures" | "tcpFailures" | "timeouts";

/** One node's state. Probes and requests add to the same counters. */
class NodeHealth {
  isHealthy = true;
  changedAt = 0;
  /** When its last probe ended, or the latest that the running one can. */
  probedAt = -NEVER;
  successes = 0;
  httpFailures = 0;
  tcpFailures = 0;
  timeouts = 0;

  /** True if this changes the node's state. */
  count(counter: Counter, threshold: number, now: number): boolean {
    const isSuccess = counter === "successes";
    if (isSuccess) this.httpFailures = this.tcpFailures = this.timeouts = 0;
    else this.successes = 0;
    if (isSuccess === this.isHealthy || threshold === 0 || ++this[counter] < threshold) return false;
    this.turn(now);
    return true;
  }

  turn(now: number): void {
    this.isHealthy = !this.isHealthy;
    this.changedAt = now;
    this.successes = this.httpFailures = this.tcpFailures = this.timeouts = 0;
  }

  probeDueAt({ healthyIntervalMs, unhealthyIntervalMs }: ActiveCheck): number {
    return this.probedAt + (this.isHealthy ? healthyIntervalMs : unhealthyIntervalMs);
  }
}

/** Lists and times are worked out when something changes, so that a request only compares the clock. */
export class Monitor implements HealthMonitor {
  readonly #upstream: Upstream;
  readonly #nodes: ReadonlyMap<UpstreamNode, NodeHealth>;
  #usable: readonly Tier[] = [];
  #nextReturnAt = NEVER;
  #nextProbeAt = NEVER;

  constructor(upstream: Upstream) {
    this.#upstream = upstream;
    this.#nodes = new Map(upstream.tiers.flat().map((node) => [node, new NodeHealth()]));
    this.#update();
  }

  usableTiers(now: number): readonly Tier[] {
    if (now >= this.#nextReturnAt) {
      for (const health of this.#nodes.values())
        if (!health.isHealthy && now >= health.changedAt + REST_MS) health.turn(now);
      this.#update();
    }
    return this.#usable;
  }

  isHealthy(node: UpstreamNode, now: number): boolean {
    this.usableTiers(now);
    return this.#of(node).isHealthy;
  }

  isInDoubt(node: UpstreamNode): boolean {
    const threshold = this.#upstream.checks?.passive?.tcpFailures ?? 0;
    return threshold === 1 || (threshold > 1 && this.#of(node).tcpFailures > 0);
  }

  record(node: UpstreamNode, result: AttemptResult, now: number): void {
    const passive = this.#upstream.checks?.passive;
    const counter = passive && counterOf(result, passive);
    if (counter && this.#of(node).count(counter, passive[counter], now)) this.#update();
  }

  probe(exchange: Exchange & Origin, now: number): void {
    const active = this.#upstream.checks?.active;
    if (!active || now < this.#nextProbeAt) return;
    const due = [...this.#nodes]
      .filter(([, health]) => health.probeDueAt(active) <= now)
      .sort(([, a], [, b]) => (a.probedAt < b.probedAt ? -1 : Number(a.probedAt > b.probedAt)))
      .slice(0, active.concurrency);
    for (const [node, health] of due) {
      // The runtime may drop a probe with its request, and the node must still fall due again.
      health.probedAt = now + active.timeoutMs;
      const probing = probeNode(exchange, this.#upstream, node, active).then((result) => {
        health.probedAt = Date.now();
        const counter = result === "reached" ? "successes" : counterOf(result, active);
        if (counter) health.count(counter, active[counter], health.probedAt);
        this.#update();
      });
      exchange.context.waitUntil(probing);
    }
    this.#update();
  }

  #of(node: UpstreamNode): NodeHealth {
    return this.#nodes.get(node) as NodeHealth;
  }

  #update(): void {
    const { tiers, checks } = this.#upstream;
    const healthy = tiers
      .map((tier) => tier.filter((node) => this.#of(node).isHealthy))
      .filter((tier) => tier.length > 0);
    this.#usable = healthy.length > 0 ? healthy : tiers;
    this.#nextProbeAt = this.#nextReturnAt = NEVER;
    for (const health of this.#nodes.values()) {
      if (checks?.active) this.#nextProbeAt = Math.min(this.#nextProbeAt, health.probeDueAt(checks.active));
      else if (!health.isHealthy)
        this.#nextReturnAt = Math.min(this.#nextReturnAt, health.changedAt + REST_MS);
    }
  }
}

function counterOf(
  result: AttemptResult,
  { healthyStatuses, unhealthyStatuses }: Thresholds,
): Counter | undefined {
  if (result === "unreachable") return "tcpFailures";
  if (result === "timeout") return "timeouts";
  if (healthyStatuses.includes(result)) return "successes";
  return unhealthyStatuses.includes(result) ? "httpFailures" : undefined;
}
