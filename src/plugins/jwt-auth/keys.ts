import { importPKCS8, importSPKI } from "jose";
import { fromBase64 } from "../../sdk/body.ts";
import { type Build, type Credential, isSecretReference } from "../../sdk/index.ts";
import { importHmacKey, importOnce } from "../shared/imported-keys.ts";
import { attempt, decodePem } from "../shared/tokens/public-keys.ts";
import type { JwtGateway, JwtOptions } from "./schema.ts";

/** A request needs only one of these, so each is read when it is wanted. */
export const KEY_FIELDS = ["secret", "public_key", "private_key"] as const;
type KeyField = (typeof KEY_FIELDS)[number];

/** Means that Vault could not supply the key, so the token is neither good nor bad. */
export const UNAVAILABLE = Symbol("unavailable");

/** Undefined if the credential has no such key, or one that is unset or unfit. */
export async function keyOf(
  { consumer, options }: Credential<JwtOptions>,
  pairHalf: "public_key" | "private_key",
  gateway: JwtGateway,
): Promise<CryptoKey | typeof UNAVAILABLE | undefined> {
  const field = options.algorithm.startsWith("HS") ? "secret" : pairHalf;
  let text = options[field];
  if (options.vault && (field === "secret" || text === undefined)) {
    text = await gateway.readVault(`consumer/${consumer.username}/jwt-auth`, field);
    if (text === undefined) return UNAVAILABLE;
  } else if (isSecretReference(text)) {
    text = await gateway.resolve(text);
  }
  if (text === undefined) return undefined;
  const material = text;
  return importOnce(material, `${options.algorithm} ${field} ${options.base64_secret}`, () =>
    importKey(material, field, options).catch((error: unknown) => {
      gateway.logError(`The ${field} of ${consumer.username} cannot be used`, error);
      throw error;
    }),
  );
}

export function checkKeys(options: JwtOptions, build: Build): void {
  const isHmac = options.algorithm.startsWith("HS");
  const needed = isHmac ? "secret" : "public_key";
  if (options.vault) build.at("vault").readsVault();
  else if (options[needed] === undefined) build.error(`needs \`${needed}\` for ${options.algorithm}`);

  for (const field of KEY_FIELDS) {
    const text = options[field];
    if (text === undefined) continue;
    if (isHmac !== (field === "secret")) build.at(field).warn(`has no effect with ${options.algorithm}`);
    else if (isHmac && options.vault) build.at(field).warn("has no effect: the secret comes from Vault");
    else if (!isSecretReference(text)) {
      try {
        decodeKey(text, field, options);
      } catch (error) {
        build.at(field).error((error as Error).message);
      }
    }
  }
}

async function importKey(text: string, field: KeyField, options: JwtOptions): Promise<CryptoKey> {
  const key = decodeKey(text, field, options);
  if (typeof key !== "string") return importHmacKey(key, options.algorithm.replace("HS", "SHA-"));
  return (field === "public_key" ? importSPKI : importPKCS8)(key, options.algorithm);
}

/** A secret's bytes, or PEM in the one form that WebCrypto takes. The errors never quote the key. */
function decodeKey(text: string, field: KeyField, options: JwtOptions): Uint8Array | string {
  if (field === "secret") return decodeSecret(text, options.base64_secret);
  return decodePem(text, field === "public_key" ? "public" : "private", options.algorithm);
}

function decodeSecret(text: string, isBase64: boolean): Uint8Array {
  if (/-----BEGIN (?:[A-Z]+ )?(?:PUBLIC KEY|CERTIFICATE)/.test(text))
    throw new Error("is a public key, with which anyone could sign");
  if (!isBase64) return new TextEncoder().encode(text);
  const bytes = attempt("is not Base64", () => fromBase64(text.replaceAll("-", "+").replaceAll("_", "/")));
  if (bytes.length === 0) throw new Error("must not be empty");
  return bytes;
}
