// Tokens of an identity provider, which publishes its keys as a JSON Web Key Set.
import { compactVerify, createLocalJWKSet, errors, type JSONWebKeySet } from "jose";
import { RemoteJson } from "../../sdk/index.ts";
import { type JwtGateway, PUBLIC_KEY_ALGORITHMS } from "./schema.ts";
import { isCurrent, isSigned, type Token } from "./token.ts";
import { UNVERIFIED, unavailable, type Verifier } from "./verifier.ts";

interface Provider {
  readonly uri: string;
  readonly issuer: string;
  readonly audiences: readonly string[];
}

type KeySet = ReturnType<typeof createLocalJWKSet>;

interface Published {
  readonly keys: RemoteJson<KeySet>;
  /** When a token with an unknown key last made us fetch. */
  lookedAt: number;
}

const KEPT_MS = 300_000;
const LOOK_AGAIN_MS = 10_000;
const TIMEOUT_MS = 3000;
const ALGORITHMS: string[] = [...PUBLIC_KEY_ALGORITHMS, "Ed25519"];
/** A header drops outer white space, so two subjects could otherwise reach the upstream as one. */
const SUBJECT = /^(?!\s)\P{Cc}+(?<!\s)$/u;

/** By address, since routes share a provider. */
const published = new Map<string, Published>();

export function providerVerifier(
  { uri, issuer, audiences }: Provider,
  required: readonly string[],
  gateway: JwtGateway,
): Verifier {
  const source = published.get(uri) ?? { keys: remoteKeys(uri, gateway), lookedAt: 0 };
  published.set(uri, source);

  return async (token, { context }) => {
    const { iss, aud, sub } = token.claims;
    const isForUs = audiences.some((each) => (Array.isArray(aud) ? aud.includes(each) : aud === each));
    if (iss !== issuer || !isForUs || typeof sub !== "string" || !SUBJECT.test(sub)) return UNVERIFIED;
    if (!ALGORITHMS.includes(token.algorithm ?? "") || !isCurrent(token, required, 0)) return UNVERIFIED;

    const keys = await source.keys.get(KEPT_MS, context);
    if (!keys) return unavailable();
    let verdict = await judge(token, keys);
    if (verdict === "unknown key") {
      // The provider may have a new key. Within the pause, only a fetch that is under way is waited for.
      const now = Date.now();
      if (now - source.lookedAt >= LOOK_AGAIN_MS) source.lookedAt = now;
      const newer = await source.keys.get(now - source.lookedAt, context);
      if (newer && newer !== keys) verdict = await judge(token, newer);
    }
    return verdict === true ? { consumer: { username: `${issuer}#${sub}` } } : UNVERIFIED;
  };
}

function remoteKeys(url: string, gateway: JwtGateway): RemoteJson<KeySet> {
  let last: { readonly text: string; readonly keys: KeySet } | undefined;
  return new RemoteJson({
    timeoutMs: TIMEOUT_MS,
    request: () => ({ url, headers: { accept: "application/json" } }),
    parse(document) {
      // A set that has not changed keeps its imported keys, and the tokens that they have verified.
      const text = JSON.stringify(document);
      if (last?.text !== text) last = { text, keys: createLocalJWKSet(document as JSONWebKeySet) };
      return last.keys;
    },
    onFailure: (cause) => gateway.logError("Could not read an identity provider's keys", cause),
  });
}

function judge(token: Token, keys: KeySet): Promise<boolean | "unknown key"> {
  return isSigned(token, keys, () => verifyWithAny(token.text, keys)).catch(
    (error: unknown) => error instanceof errors.JWKSNoMatchingKey && "unknown key",
  );
}

async function verifyWithAny(text: string, keys: KeySet): Promise<unknown> {
  try {
    return await compactVerify(text, keys, { algorithms: ALGORITHMS });
  } catch (error) {
    // A token with no key id may fit several.
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const result = await compactVerify(text, key, { algorithms: ALGORITHMS }).catch(() => undefined);
      if (result) return result;
    }
    throw error;
  }
}
