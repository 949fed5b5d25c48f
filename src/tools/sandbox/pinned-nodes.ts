// `fetch` takes its Host from the URL. To send another, workerd needs a service whose address is fixed.
import type { GatewayModel } from "../../model/gateway.ts";
import { pinnedBindingOf } from "../../model/upstream.ts";
import { quoted } from "./capnp.ts";

export interface PinnedNode {
  readonly binding: string;
  readonly host: string;
  readonly port: number;
  /** Set for HTTPS: the name that the node is asked for, and that its certificate must have. */
  readonly certificateHost?: string;
}

/** The nodes of the upstreams that have `pass_host: pass` or `rewrite`. */
export function pinnedNodesOf({ upstreams }: GatewayModel): PinnedNode[] {
  const nodes = upstreams.flatMap(({ tiers, passesHost, upstreamHost }) =>
    (passesHost || upstreamHost ? tiers.flat() : []).map((node) => ({
      binding: pinnedBindingOf(node, upstreamHost),
      host: node.host,
      port: node.port,
      certificateHost: node.scheme === "https" ? bareName(upstreamHost ?? node.host) : undefined,
    })),
  );
  return [...new Map(nodes.map((node) => [node.binding, node])).values()];
}

export function pinnedService({ binding, host, port, certificateHost }: PinnedNode): string {
  const protocol =
    certificateHost === undefined
      ? "http = ()"
      : `https = (certificateHost = ${quoted(certificateHost)}, tlsOptions = (trustBrowserCas = true))`;
  return `(name = ${quoted(binding)}, external = (address = ${quoted(`${host}:${port}`)}, ${protocol}))`;
}

function bareName(authority: string): string {
  return new URL(`http://${authority}`).hostname.replace(/^\[|\]$/g, "");
}
