import { sha256 } from "../../../http/digest.ts";

/** Lets secret scanners recognise a key. */
const PREFIX = "gatehouse_sk_";
const CHECKSUM = 8;

export function randomHex(bytes: number): string {
  const values = crypto.getRandomValues(new Uint8Array(bytes));
  return Array.from(values, (value) => value.toString(16).padStart(2, "0")).join("");
}

function withChecksum(body: string): string {
  return body + sha256(body).slice(0, CHECKSUM);
}

export function newKey(): string {
  return withChecksum(PREFIX + randomHex(24));
}

/** Enough to tell a consumer's keys apart. It is a part of the checksum. */
export function hintOf(key: string): string {
  return key.slice(-4);
}

/** `damaged` has our prefix and a wrong checksum, so it is no key at all. */
export function formOf(key: string): "issued" | "damaged" | "foreign" {
  if (!key.startsWith(PREFIX)) return "foreign";
  return withChecksum(key.slice(0, -CHECKSUM)) === key ? "issued" : "damaged";
}
