// Whether a Worker on Cloudflare can call an address. Locally every address works, so only a deployment asks.
import { BlockList, isIP } from "node:net";
import type { Target } from "../model/gateway.ts";
import { isSecretReference } from "../model/secret.ts";
import type { Reporter } from "./expressions/reporter.ts";

/** Endings that no public DNS server answers: of clusters, containers and local networks. */
const PRIVATE_NAME =
  /(?:^[^.]*|\.(?:localhost|local|localdomain|internal|intranet|svc|default|consul|docker|lan|corp|home|private|home\.arpa))$/;

const PRIVATE_ADDRESSES = new BlockList();
for (const range of [
  ..."0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16".split(" "),
  ..."::/127 fc00::/7 fe80::/10".split(" "),
]) {
  const [network = "", prefix] = range.split("/");
  PRIVATE_ADDRESSES.addSubnet(network, Number(prefix), familyOf(network));
}

/**
 * Warns of an address that a deployment cannot call. An http or https URL is called with `fetch`, and any
 * other URL or `HOST:PORT` through a socket. What cannot be read, such as a reference, passes.
 */
export function checkReachable(address: string, target: Target, reporter: Reporter): void {
  const host = target === "deploy" && !isSecretReference(address) ? hostOf(address) : undefined;
  if (host === undefined) return;
  const bare = host.replace(/^\[|\]$|\.$/g, "");
  const isPrivate = isIP(bare) ? PRIVATE_ADDRESSES.check(bare, familyOf(bare)) : PRIVATE_NAME.test(bare);
  // A socket may go to a public IP address, and `fetch` may not.
  if (!isPrivate && !(isIP(bare) && /^(?:https?|grpcs):/i.test(address))) return;
  const { value, isSubstituted } = reporter.node.origin;
  const shown = isSubstituted || value.file.isSecret(value.offset) ? "an address" : host;
  reporter.warn(
    `is at ${shown}${shown === host ? ", which" : " that"} Cloudflare cannot reach`,
    "give it a public host name in this environment",
  );
}

function hostOf(address: string): string | undefined {
  const rest = isIP(address) === 6 ? `[${address}]` : address.replace(/^[a-z][\w+.-]*:\/\//i, "");
  const url = `http://${rest}`;
  return !rest.startsWith("/") && URL.canParse(url) ? new URL(url).hostname : undefined;
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}
