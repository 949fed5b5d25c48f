// A node builds its redirects from the Host that it was sent, which is its own address.
import type { UpstreamNode } from "../../model/exchange.ts";

const HEADERS = ["location", "content-location"];
const DEFAULT_PORTS = [80, 443];

/** The headers that name one of the nodes, each with the path that the client must ask the gateway for. */
export function publicLocations(
  headers: Headers,
  nodes: readonly UpstreamNode[],
  prefix = "",
): [name: string, value: string][] {
  return HEADERS.flatMap((name) => {
    const value = headers.get(name);
    const path = value === null ? undefined : publicPath(value, nodes, prefix);
    return path === undefined ? [] : [[name, path]];
  });
}

function publicPath(location: string, nodes: readonly UpstreamNode[], prefix: string): string | undefined {
  const [origin = "", authority] = /^(?:https?:)?\/\/([^/\\?#]*)/i.exec(location) ?? [];
  const rest = location.slice(origin.length);
  const named =
    authority === undefined
      ? null
      : URL.parse(`${/^https:/i.test(location) ? "https" : "http"}://${authority}`);
  const node = named && nodes.find((each) => isNamed(each, named));
  if (!node) return undefined;
  const base = new URL(node.baseUrl).pathname.replace(/\/$/, "");
  const isBelowBase = rest.startsWith(base) && /^(?:[/\\?#]|$)/.test(rest.slice(base.length));
  const path = isBelowBase ? prefix + rest.slice(base.length) : rest;
  // A browser reads `//a`, `/\a` and the like as the host `a`.
  return `/${path.replace(/^[/\\\s]+/, "")}`;
}

/** A node that trusts `X-Forwarded-Proto` puts the client's scheme before its own host. */
function isNamed({ host, port }: UpstreamNode, { hostname, port: named, protocol }: URL): boolean {
  if (hostname !== host.toLowerCase()) return false;
  if (named === "" && DEFAULT_PORTS.includes(port)) return true;
  return Number(named || (protocol === "https:" ? 443 : 80)) === port;
}
