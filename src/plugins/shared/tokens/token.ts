import { base64url, decodeJwt, decodeProtectedHeader } from "jose";
import { LRUCache } from "lru-cache";
import { isSameSecret } from "../../../sdk/http.ts";

export interface Token {
  readonly text: string;
  readonly algorithm: string | undefined;
  readonly claims: Readonly<Record<string, unknown>>;
  /** The key, or set of keys, that its signature has been verified with. */
  readonly provenBy?: object;
}

export const MAX_TOKEN_LENGTH = 16 * 1024;
const COMPACT = /^[\w-]+\.[\w-]+\.([\w-]*)$/;

/**
 * Verified tokens, keyed by header and claims. The signature is the secret part, and is compared in constant
 * time.
 */
const proven = new LRUCache<string, Token>({
  max: 4096,
  maxSize: 1024 * 1024,
  sizeCalculation: (token) => token.text.length,
});

/** Undefined for what is not a JWT. */
export function readToken(text: string): Token | undefined {
  if (text.length > MAX_TOKEN_LENGTH) return undefined;
  const known = proven.get(signedPart(text));
  if (known && isSameSecret(text, known.text)) return known;
  const signature = COMPACT.exec(text)?.[1];
  if (signature === undefined) return undefined;
  try {
    return { text, algorithm: decodeProtectedHeader(text).alg, claims: decodeJwt(text) };
  } catch {
    return undefined;
  }
}

/**
 * Runs `verify` unless this very token has passed with these very keys. Nothing else is remembered: its
 * claims are judged on every request.
 */
export async function isSigned(token: Token, keys: object, verify: () => Promise<unknown>): Promise<boolean> {
  if (token.provenBy === keys) return true;
  await verify();
  // Base64 has spare bits, which would give one token several spellings.
  const signature = token.text.slice(token.text.lastIndexOf(".") + 1);
  if (base64url.encode(base64url.decode(signature)) !== signature) return false;
  // A copy, since a slice would keep the whole header or URL that it came from alive.
  const text = structuredClone(token.text);
  proven.set(signedPart(text), { ...token, text, provenBy: keys });
  return true;
}

/** Why the time claims do not hold, in words for the log. The leeways are in seconds. */
export function timeFaultOf(
  claims: Token["claims"],
  required: readonly string[],
  leeway: number,
  earlyLeeway = leeway,
): string | undefined {
  const now = Date.now() / 1000;
  const { exp = Number.MAX_VALUE, nbf = -Number.MAX_VALUE } = claims;
  const missing = required.find((name) => claims[name] === undefined);
  if (missing) return `the token has no ${missing}`;
  if (!Number.isFinite(exp) || !Number.isFinite(nbf)) return "the token's exp or nbf is not a number";
  if (now >= (exp as number) + leeway) return "the token has expired";
  return now < (nbf as number) - earlyLeeway ? "the token is not valid yet" : undefined;
}

function signedPart(text: string): string {
  return text.slice(0, text.lastIndexOf("."));
}
