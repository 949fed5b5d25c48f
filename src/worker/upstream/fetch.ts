// Where a `fetch` for a node goes: over the network, or through a service binding.
import { GatewayError } from "../../http/gateway-error.ts";
import type { RequestTarget } from "../../http/target.ts";
import type { UpstreamNode } from "../../model/exchange.ts";
import type { Upstream } from "../../model/gateway.ts";
import { reportedFailure } from "./attempt.ts";
import type { Forwardable } from "./forward.ts";

interface Caller extends Forwardable {
  readonly target: RequestTarget;
}

export function bindingOf({ env }: Caller, upstream: Upstream | undefined): Fetcher | undefined {
  const name = upstream?.service;
  if (name === undefined) return undefined;
  const binding = env[name] as Fetcher | undefined;
  if (typeof binding?.fetch === "function") return binding;
  throw new GatewayError(502, "Failed to connect to upstream", { cause: `no service binding named ${name}` });
}

/** A bound Worker sees the host that the client asked for. */
export function baseUrlOf({ target }: Caller, node: UpstreamNode, binding: Fetcher | undefined): string {
  return binding ? `${target.scheme}://${target.authority}` : node.baseUrl;
}

/** Throws for a dead node on Cloudflare too, so that a plugin never takes that report for an answer. */
export async function fetchFrom(
  caller: Caller,
  node: UpstreamNode,
  path: string,
  init: RequestInit,
): Promise<Response> {
  const binding = bindingOf(caller, caller.model.upstreams[caller.route?.upstream ?? -1]);
  const url = baseUrlOf(caller, node, binding) + path;
  const response = await (binding ? binding.fetch(url, init) : fetch(url, init));
  const failure = reportedFailure(response);
  if (failure) throw failure;
  return response;
}
