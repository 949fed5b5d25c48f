// Where a `fetch` for a node goes: over the network, or through a binding.
import { GatewayError } from "../../http/gateway-error.ts";
import { isAuthority, type RequestTarget } from "../../http/target.ts";
import type { Env, UpstreamNode } from "../../model/exchange.ts";
import type { GatewayModel, Upstream } from "../../model/gateway.ts";
import { pinnedBindingOf } from "../../model/upstream.ts";

export interface Destination {
  /** What goes before the request's path. */
  readonly baseUrl: string;
  readonly binding?: Fetcher;
}

export interface Origin {
  readonly env: Env;
  readonly model: GatewayModel;
  readonly target: RequestTarget;
  /** The request on whose behalf this one is made. */
  readonly caller?: Origin | undefined;
}

export function destinationOf(origin: Origin, upstream: Upstream, node: UpstreamNode): Destination {
  const { service, passesHost, upstreamHost } = upstream;
  if (service !== undefined) {
    const binding = origin.env[service] as Fetcher | undefined;
    // A Worker that has no address of its own sees the host that the client asked for.
    if (typeof binding?.fetch === "function")
      return {
        binding,
        baseUrl: node.baseUrl || `${origin.target.scheme}://${checked(origin.target.authority)}`,
      };
    if (node.baseUrl === "" || origin.model.platform.target !== "serve")
      throw new GatewayError(502, "Failed to connect to upstream", {
        code: "upstream_unreachable",
        cause: `no service binding named ${service}`,
      });
  }
  if (!passesHost && upstreamHost === undefined) return node;
  const binding = origin.env[pinnedBindingOf(node, upstreamHost)] as Fetcher | undefined;
  if (!binding) return node;
  const basePath = node.baseUrl.replace(/^\w+:\/\/[^/]*/, "");
  return { binding, baseUrl: `${node.scheme}://${upstreamHost ?? clientAuthority(origin)}${basePath}` };
}

function clientAuthority({ caller, target }: Origin): string {
  return caller ? clientAuthority(caller) : checked(target.authority);
}

function checked(authority: string): string {
  if (isAuthority(authority)) return authority;
  throw new GatewayError(400, "The Host header is not a host", { code: "bad_request" });
}
