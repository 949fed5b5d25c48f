// What an isolate remembers of each upstream. It grows with the config and never with requests.
import type { Upstream } from "../../model/gateway.ts";
import type { HealthMonitor, LoadBalancer } from "../../model/upstream.ts";

const monitors = new WeakMap<Upstream, HealthMonitor>();
const balancers = new WeakMap<Upstream, LoadBalancer>();

/** Undefined for an upstream without `checks`. */
export function monitorOf(upstream: Upstream): HealthMonitor | undefined {
  if (!upstream.Monitor) return undefined;
  let monitor = monitors.get(upstream);
  if (!monitor) {
    monitor = new upstream.Monitor(upstream);
    monitors.set(upstream, monitor);
  }
  return monitor;
}

/** Undefined for an upstream that does not choose by load. */
export function balancerOf(upstream: Upstream): LoadBalancer | undefined {
  if (!upstream.Balancer) return undefined;
  let balancer = balancers.get(upstream);
  if (!balancer) {
    balancer = new upstream.Balancer();
    balancers.set(upstream, balancer);
  }
  return balancer;
}
