import { nodeCrypto } from "../shared/node-crypto.ts";

/** What `key_sha256` holds for a key. */
export function digestOf(key: string): string {
  return nodeCrypto().hash("sha256", key, "hex");
}
