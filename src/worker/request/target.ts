import { containsAddress } from "../../http/address.ts";
import { parseTarget, type RequestTarget } from "../../http/target.ts";
import type { Platform } from "../../model/gateway.ts";
import { lastEntry, peerAddressOf } from "./client-address.ts";
import type { RequestHeaders } from "./headers.ts";

/** The runtime joins repeats with a comma, and builds the URL from the header as it is. */
const NOT_ONE_HOST = /[\s,/\\?#@]/;

/** What the client asked for. A trusted proxy in front knows the scheme and host better than the URL does. */
export function targetOf(
  url: string,
  request: Request,
  headers: RequestHeaders,
  { trustedProxies }: Platform,
): RequestTarget {
  const target = parseTarget(url);
  if (NOT_ONE_HOST.test(headers.sent("host") ?? ""))
    return { ...target, fault: "The Host header must name one host" };
  if (!trustedProxies || !containsAddress(trustedProxies, peerAddressOf(request))) return target;

  const scheme = lastEntry(headers.sent("x-forwarded-proto")).toLowerCase().replace("ws", "http");
  const authority = lastEntry(headers.sent("x-forwarded-host")) || target.authority;
  if (NOT_ONE_HOST.test(authority))
    return { ...target, fault: "The X-Forwarded-Host header must name one host" };
  return { ...target, authority, scheme: scheme === "http" || scheme === "https" ? scheme : target.scheme };
}
