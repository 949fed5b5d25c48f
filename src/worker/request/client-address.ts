import { bareAddress, containsAddress } from "../../http/address.ts";
import type { Platform } from "../../model/gateway.ts";

/** The client's address: from the header that the platform vouches for, else the peer's. */
export function clientAddressOf(request: Request, { clientIpHeader, trustedProxies }: Platform): string {
  const isBelieved =
    clientIpHeader && (!trustedProxies || containsAddress(trustedProxies, peerAddressOf(request)));
  return (
    (isBelieved && bareAddress(lastEntry(request.headers.get(clientIpHeader)))) || peerAddressOf(request)
  );
}

/** workerd gives the peer as `IP:PORT` or `[IP]:PORT`. Cloudflare does not give it. */
export function peerAddressOf(request: Request): string {
  return bareAddress((request.cf as { clientIp?: string } | undefined)?.clientIp ?? "");
}

/** In a list, only the last entry was written by the proxy in front. */
export function lastEntry(list: string | null): string {
  return list?.slice(list.lastIndexOf(",") + 1).trim() ?? "";
}
