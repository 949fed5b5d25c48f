/** Only configured keys get here, so this grows with their rotations and never with requests. */
const imported = new Map<string, Map<string, CryptoKey | undefined>>();

/** A key, imported once an isolate for each purpose. Undefined if `load` throws. */
export async function importOnce(
  material: string,
  purpose: string,
  load: () => Promise<CryptoKey>,
): Promise<CryptoKey | undefined> {
  let keys = imported.get(material);
  if (!keys) {
    keys = new Map();
    imported.set(material, keys);
  }
  // The key is kept and not its promise, which would belong to one request.
  if (!keys.has(purpose)) keys.set(purpose, await load().catch(() => undefined));
  return keys.get(purpose);
}

export function importHmacKey(secret: Uint8Array, hash: string): Promise<CryptoKey> {
  return crypto.subtle.importKey("raw", secret, { name: "HMAC", hash }, false, ["sign", "verify"]);
}
