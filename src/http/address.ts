import type { AddressSet } from "../model/expression.ts";

const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IPV4 = new RegExp(`^${OCTET}\\.${OCTET}\\.${OCTET}\\.${OCTET}$`);
const IPV4_MAPPED = "00000000000000000000ffff";

/** An IP address as 32 hex digits, which sort as the addresses do. Undefined if it is not one. */
export function addressKey(text: string): string | undefined {
  const octets = IPV4.exec(text)?.slice(1);
  if (octets)
    return IPV4_MAPPED + octets.map((octet) => Number(octet).toString(16).padStart(2, "0")).join("");

  // The URL parser knows every spelling of IPv6, and leaves only `::` to expand.
  const url = `http://[${text}]`;
  if (!/^[0-9a-f:.]+$/i.test(text) || !URL.canParse(url)) return undefined;
  const [head = "", tail = ""] = new URL(url).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => half.replace(/([^:]+):?/g, (_, group: string) => group.padStart(4, "0")));
  return head + tail.padStart(32 - head.length, "0");
}

/** Whether an address is in the set. Undefined when the text is not an address. */
export function containsAddress(set: AddressSet, address: string): boolean | undefined {
  const key = addressKey(address);
  if (key === undefined) return undefined;
  let low = 0;
  let high = set.length - 1;
  while (low <= high) {
    const middle = (low + high) >> 1;
    const [first, last] = set[middle] as AddressSet[number];
    if (key < first) high = middle - 1;
    else if (key > last) low = middle + 1;
    else return true;
  }
  return false;
}

/** The address alone, from any form in which proxies write it: with a port, in brackets or mapped into IPv6. */
export function bareAddress(text: string): string {
  const colon = text.indexOf(":");
  if (colon < 0) return text;
  if (/^[\d.]+:\d+$/.test(text)) return text.slice(0, colon);
  return (/^\[([^\]]*)\](?::\d+)?$/.exec(text)?.[1] ?? text).replace(/^::ffff:(?=[\d.]+$)/i, "");
}

/** NAT64 gives each IPv4 client one address of this range. */
const TRANSLATED = "0064ff9b0000000000000000";

/** The network of an IPv6 address, for a prefix of that length. Any other text is returned unchanged. */
export function networkOf(address: string, ipv6Prefix: number): string {
  const key = ipv6Prefix < 128 && address.includes(":") ? addressKey(address) : undefined;
  if (key === undefined || key.startsWith(IPV4_MAPPED) || key.startsWith(TRANSLATED)) return address;
  return `${(BigInt(`0x${key}`) >> BigInt(128 - ipv6Prefix)).toString(16)}/${ipv6Prefix}`;
}

/** For a host as a URL has it, or a bare address. */
export function isLoopback(host: string): boolean {
  return /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/.test(host);
}
