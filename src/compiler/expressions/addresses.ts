import { addressKey } from "../../http/address.ts";
import type { AddressSet } from "../../model/expression.ts";
import type { Reporter } from "./reporter.ts";

/** `reporter` points at a list of addresses and CIDR ranges, or at a single one. */
export function parseAddresses(texts: readonly unknown[], reporter: Reporter): AddressSet {
  const ranges = texts.flatMap((text, index) => {
    const range = parseRange(String(text));
    const here = Array.isArray(reporter.node.value) ? reporter.at(index) : reporter;
    if (!range) here.error(`is not an IP address or CIDR range: \`${text}\``);
    return range ? [range] : [];
  });
  return mergeRanges(ranges);
}

export function mergeRanges(ranges: AddressSet): AddressSet {
  const merged: [string, string][] = [];
  for (const [first, last] of ranges.toSorted(([a], [b]) => (a < b ? -1 : 1))) {
    const previous = merged.at(-1);
    if (!previous || first > previous[1]) merged.push([first, last]);
    else if (last > previous[1]) previous[1] = last;
  }
  return merged;
}

export function parseRange(text: string): [string, string] | undefined {
  const [, address = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const key = addressKey(address);
  const width = address.includes(":") ? 128 : 32;
  const hostBits = width - Number(prefix ?? width);
  if (key === undefined || hostBits < 0) return undefined;
  const mask = (1n << BigInt(hostBits)) - 1n;
  const value = BigInt(`0x${key}`);
  const asKey = (bound: bigint): string => bound.toString(16).padStart(32, "0");
  return [asKey(value & ~mask), asKey(value | mask)];
}
