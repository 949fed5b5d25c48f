// Where a `fetch` for a node goes: over the network, or through a service binding.
import { GatewayError } from "../../http/gateway-error.ts";
import type { RequestTarget } from "../../http/target.ts";
import { UNCACHED } from "../../http/uncached.ts";
import type { UpstreamNode } from "../../model/exchange.ts";
import type { Policy, Upstream } from "../../model/gateway.ts";
import { reportedFailure } from "./attempt.ts";
import type { Forwardable } from "./forward.ts";

interface Caller extends Forwardable {
  readonly target: RequestTarget;
  readonly policy: Policy;
  readonly isPrivate: boolean;
}

export function bindingOf({ env }: Caller, upstream: Upstream | undefined): Fetcher | undefined {
  const name = upstream?.service;
  if (name === undefined) return undefined;
  const binding = env[name] as Fetcher | undefined;
  if (typeof binding?.fetch === "function") return binding;
  throw new GatewayError(502, "Failed to connect to upstream", {
    code: "upstream_unreachable",
    cause: `no service binding named ${name}`,
  });
}

/** A bound Worker sees the host that the client asked for. */
export function baseUrlOf({ target }: Caller, node: UpstreamNode, binding: Fetcher | undefined): string {
  return binding ? `${target.scheme}://${target.authority}` : node.baseUrl;
}

/** Only a deployment has a cache in its way. A route may use it, but never for a caller who has been named. */
export function bypassesCache({ model, policy, isPrivate }: Caller): boolean {
  return model.platform.target === "deploy" && (isPrivate || !policy.edgeCache);
}

/** Throws for a dead node on Cloudflare too, so that a plugin never takes that report for an answer. */
export async function fetchFrom(
  caller: Caller,
  node: UpstreamNode,
  path: string,
  init: RequestInit,
): Promise<Response> {
  const binding = bindingOf(caller, caller.upstream);
  const url = baseUrlOf(caller, node, binding) + path;
  const direct = bypassesCache(caller) ? { ...init, cf: { ...UNCACHED, ...init.cf } } : init;
  const response = await (binding ? binding.fetch(url, init) : fetch(url, direct));
  const failure = reportedFailure(response);
  if (failure) throw failure;
  return response;
}
