import type { Platform } from "../model/gateway.ts";

/** The client's address: from the header that the platform vouches for, else the peer's. */
export function clientAddressOf(request: Request, { clientIpHeader }: Platform): string {
  const named = clientIpHeader === undefined ? null : request.headers.get(clientIpHeader);
  // In a list, only the last entry was written by the proxy in front.
  return named?.slice(named.lastIndexOf(",") + 1).trim() || peerAddressOf(request);
}

/** workerd gives the peer as `IP:PORT` or `[IP]:PORT`. Cloudflare does not give it. */
function peerAddressOf(request: Request): string {
  const peer = (request.cf as { clientIp?: string } | undefined)?.clientIp ?? "";
  const address = peer.slice(0, peer.lastIndexOf(":"));
  return address.startsWith("[") ? address.slice(1, -1).replace(/^::ffff:(?=.*\.)/, "") : address;
}
