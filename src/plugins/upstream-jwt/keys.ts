import type { KeyObject } from "node:crypto";
import { calculateJwkThumbprint, importJWK, type JWK } from "jose";
import { CURVES, parsePem } from "../shared/tokens/public-keys.ts";

export interface SigningKey {
  readonly header: { readonly typ: "JWT"; readonly alg: string; readonly kid: string };
  readonly key: CryptoKey;
}

/** The key decides the algorithm. The errors never quote it. */
export function parseKey(pem: string, half: "private" | "public"): { key: KeyObject; alg: string } {
  const key = parsePem(pem, half);
  const { namedCurve, modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  const isRsa = key.asymmetricKeyType === "rsa" && modulusLength >= 2048;
  const ofCurve = Object.keys(CURVES).find((each) => CURVES[each] === namedCurve);
  const alg = key.asymmetricKeyType === "ed25519" ? "EdDSA" : isRsa ? "RS256" : ofCurve;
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
