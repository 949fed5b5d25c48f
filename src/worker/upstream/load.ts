// least_conn and ewma. Each isolate goes by the calls that it has made itself.

import { weightedRoundRobin } from "../../http/round-robin.ts";
import type { UpstreamNode } from "../../model/exchange.ts";
import type { LoadBalancer, OnCompletion, Tier } from "../../model/upstream.ts";

/** In this time a measurement fades to about a third, so a node that was slow is tried again. */
const DECAY_MS = 10_000;
/** Stands for the time of a call that failed, or of a first call that is still open. */
const PENALTY_MS = 1000;

class Load {
  open = 0;
  #averageMs = 0;
  #measuredAt: number | undefined;

  latencyMs(now: number): number {
    if (this.#measuredAt === undefined) return this.open > 0 ? PENALTY_MS : 0;
    return this.#averageMs * this.#freshness(now);
  }

  /** A slower answer counts at once, and a quicker one by degrees. */
  measure(ms: number, now: number): void {
    const kept = this.#freshness(now);
    this.#averageMs = Math.max(ms, this.#averageMs * kept + ms * (1 - kept));
    this.#measuredAt = now;
  }

  #freshness(now: number): number {
    return this.#measuredAt === undefined ? 0 : Math.exp(Math.min(0, this.#measuredAt - now) / DECAY_MS);
  }
}

abstract class LeastCost implements LoadBalancer {
  readonly #loads = new Map<UpstreamNode, Load>();

  protected abstract cost(load: Load, now: number): number;

  choose(nodes: Tier, now: number): UpstreamNode {
    const costs = nodes.map((node) => this.cost(this.#of(node), now) / node.weight);
    const least = Math.min(...costs);
    return weightedRoundRobin(nodes.filter((_, index) => costs[index] === least));
  }

  begin(
    node: UpstreamNode,
    completion: OnCompletion | undefined,
    startedAt: number,
  ): (isTaken: boolean, now: number) => void {
    const load = this.#of(node);
    let isOpen = true;
    const close = (): void => {
      if (isOpen) load.open--;
      isOpen = false;
    };
    load.open++;
    if (completion) completion.add(close);
    else close();
    return (isTaken, now) => {
      // A dead node fails fast, and must not win by that.
      load.measure(Math.max(now - startedAt, isTaken ? 0 : PENALTY_MS), now);
      if (!isTaken) close();
    };
  }

  #of(node: UpstreamNode): Load {
    let load = this.#loads.get(node);
    if (!load) {
      load = new Load();
      this.#loads.set(node, load);
    }
    return load;
  }
}

/** Idle nodes tie, and so take turns by weight. */
export class LeastConnections extends LeastCost {
  protected cost({ open }: Load): number {
    return open;
  }
}

/** How long one more call would take if a node served its calls one by one. The clock cannot see under 1 ms. */
export class LeastLatency extends LeastCost {
  protected cost(load: Load, now: number): number {
    return (load.latencyMs(now) + 1) * (load.open + 1);
  }
}
