import type { KeyObject } from "node:crypto";
import { nodeCrypto } from "../node-crypto.ts";

export const PUBLIC_KEY_ALGORITHMS = [
  ...(["RS256", "RS384", "RS512"] as const),
  ...(["PS256", "PS384", "PS512"] as const),
  ...(["ES256", "ES384", "ES512"] as const),
  "EdDSA",
] as const;

/** What a provider may sign with. The second name for EdDSA is the newer. */
export const PROVIDER_ALGORITHMS: readonly string[] = [...PUBLIC_KEY_ALGORITHMS, "Ed25519"];

export const CURVES: Readonly<Record<string, string>> = {
  ES256: "prime256v1",
  ES384: "secp384r1",
  ES512: "secp521r1",
};

/** Its errors never quote the key. */
export function parsePem(text: string, half: "public" | "private"): KeyObject {
  // Refuse a private key here. Node would accept it and derive the public half, and it would then be shown
  // like any public key.
  if (half === "public" && text.includes("PRIVATE KEY")) throw new Error("holds a private key");
  return attempt(`is not a ${half === "private" ? "private key" : "key"} in PEM form`, () =>
    half === "public" ? nodeCrypto().createPublicKey(text) : nodeCrypto().createPrivateKey(text),
  );
}

/** PEM in the one form that WebCrypto takes. Throws if it is unfit for `algorithm`, never quoting the key. */
export function decodePem(text: string, half: "public" | "private", algorithm?: string): string {
  const key = parsePem(text, half);
  const { namedCurve, modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  if (algorithm === "EdDSA" || algorithm === "Ed25519") {
    if (key.asymmetricKeyType !== "ed25519") throw new Error("must be an Ed25519 key for EdDSA");
  } else if (algorithm?.startsWith("ES")) {
    if (namedCurve !== CURVES[algorithm])
      throw new Error(`must be a ${CURVES[algorithm]} key for ${algorithm}`);
  } else if (algorithm && (key.asymmetricKeyType !== "rsa" || modulusLength < 2048)) {
    throw new Error(`must be an RSA key of 2048 bits or more for ${algorithm}`);
  }
  return String(key.export({ format: "pem", type: half === "public" ? "spki" : "pkcs8" }));
}

export function attempt<Result>(fault: string, work: () => Result): Result {
  try {
    return work();
  } catch {
    throw new Error(fault);
  }
}
