import type { KeyObject } from "node:crypto";
import { calculateJwkThumbprint, importJWK, type JWK } from "jose";
import { nodeCrypto } from "../shared/node-crypto.ts";

export interface SigningKey {
  readonly header: { readonly typ: "JWT"; readonly alg: string; readonly kid: string };
  readonly key: CryptoKey;
}

const BY_CURVE: Readonly<Record<string, string>> = {
  prime256v1: "ES256",
  secp384r1: "ES384",
  secp521r1: "ES512",
};

/** The key decides the algorithm. The errors never quote it. */
export function parseKey(pem: string, half: "private" | "public"): { key: KeyObject; alg: string } {
  if (half === "public" && pem.includes("PRIVATE KEY")) throw new Error("holds a private key");
  let key: KeyObject;
  try {
    key = half === "private" ? nodeCrypto().createPrivateKey(pem) : nodeCrypto().createPublicKey(pem);
  } catch {
    throw new Error(`is not a ${half} key in PEM form`);
  }
  const { namedCurve = "", modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  const isRsa = key.asymmetricKeyType === "rsa" && modulusLength >= 2048;
  const alg = key.asymmetricKeyType === "ed25519" ? "EdDSA" : isRsa ? "RS256" : BY_CURVE[namedCurve];
  if (!alg)
    throw new Error("must be a P-256, P-384, P-521 or Ed25519 key, or an RSA key of 2048 bits or more");
  return { key, alg };
}

/** The entry of the key set. Its id follows from the key, so both halves get the same. */
export async function publishedKey(pem: string, half: "private" | "public"): Promise<JWK & { kid: string }> {
  const { key, alg } = parseKey(pem, half);
  const { kty, crv, x, y, n, e } = key.export({ format: "jwk" });
  const jwk = { kty, crv, x, y, n, e };
  return { ...jwk, use: "sig", alg, kid: await calculateJwkThumbprint(jwk) };
}

export async function signingKey(pem: string): Promise<SigningKey> {
  const { key, alg } = parseKey(pem, "private");
  const { kid } = await publishedKey(pem, "private");
  return {
    header: { typ: "JWT", alg, kid },
    key: (await importJWK(key.export({ format: "jwk" }) as JWK, alg)) as CryptoKey,
  };
}
