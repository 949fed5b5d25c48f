import { base64url, CompactEncrypt, compactDecrypt } from "jose";
import { importOnce } from "../shared/imported-keys.ts";

/** Part of the encryption key, so that a cookie in another format fails to decrypt and is ignored. */
const FORMAT = 1;
const utf8 = new TextEncoder();

/** Encrypts values so that only a seal with the same secret and purpose can read them, and nobody alter them. */
export class Seal<Value> {
  readonly #secret: string;
  readonly #purpose: string;

  constructor(secret: string, purpose: readonly unknown[]) {
    this.#secret = secret;
    this.#purpose = JSON.stringify([FORMAT, ...purpose]);
  }

  async encrypt(value: Value): Promise<string> {
    return new CompactEncrypt(utf8.encode(JSON.stringify(value)))
      .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
      .encrypt(await this.#key());
  }

  async decrypt(text: string | undefined): Promise<Value | undefined> {
    if (!text) return undefined;
    try {
      // Insist on canonical Base64. Otherwise a cookie altered in its spare bits would still be accepted.
      if (text.split(".").some((part) => base64url.encode(base64url.decode(part)) !== part)) return undefined;
      const only = { keyManagementAlgorithms: ["dir"], contentEncryptionAlgorithms: ["A256GCM"] };
      const { plaintext } = await compactDecrypt(text, await this.#key(), only);
      return JSON.parse(new TextDecoder().decode(plaintext));
    } catch {
      return undefined;
    }
  }

  #key(): Promise<CryptoKey> {
    return importOnce(this.#secret, this.#purpose, async () => {
      const material = await crypto.subtle.importKey("raw", utf8.encode(this.#secret), "HKDF", false, [
        "deriveKey",
      ]);
      const hkdf = {
        name: "HKDF",
        hash: "SHA-256",
        salt: new Uint8Array(),
        info: utf8.encode(this.#purpose),
      };
      return crypto.subtle.deriveKey(hkdf, material, { name: "AES-GCM", length: 256 }, false, [
        "encrypt",
        "decrypt",
      ]);
    }) as Promise<CryptoKey>;
  }
}
