// The keys that an identity provider publishes, as a JSON Web Key Set.
import { compactVerify, createLocalJWKSet, errors, type JSONWebKeySet } from "jose";
import { RemoteJson } from "../../../sdk/http.ts";
import type { Gateway, WorkerContext } from "../../../sdk/index.ts";
import { isSigned, type Token } from "./token.ts";

/** `unavailable` means that the keys could not be fetched, so the token is neither good nor bad. */
export type SignatureVerdict = "signed" | "bad signature" | "unknown key" | "unavailable";

export interface Keys {
  verify(token: Token, context: WorkerContext): Promise<SignatureVerdict>;
}

interface Timing {
  readonly keptMs: number;
  readonly timeoutMs: number;
}

type KeySet = ReturnType<typeof createLocalJWKSet>;

const REFETCH_COOLDOWN_MS = 10_000;
/** While the provider is down, keys serve until they are this old. */
const OUTAGE_MS = 3_600_000;

/** Routes share a provider, and so its keys. */
const published = new Map<string, Keys>();

export function publishedKeys(url: string, timing: Timing, gateway: Pick<Gateway, "logError">): Keys {
  const name = `${timing.keptMs} ${timing.timeoutMs} ${url}`;
  const keys = published.get(name) ?? remoteKeys(url, timing, gateway);
  published.set(name, keys);
  return keys;
}

function remoteKeys(url: string, { keptMs, timeoutMs }: Timing, gateway: Pick<Gateway, "logError">): Keys {
  let last: { readonly text: string; readonly keys: KeySet } | undefined;
  const remote = new RemoteJson({
    timeoutMs,
    request: () => ({ url, headers: { accept: "application/json" } }),
    parse(document) {
      // A set that has not changed keeps its imported keys, and the tokens that they have verified.
      const text = JSON.stringify(document);
      if (last?.text !== text) last = { text, keys: createLocalJWKSet(document as JSONWebKeySet) };
      return last.keys;
    },
    onFailure: (cause) => gateway.logError("Could not read an identity provider's keys", cause),
  });
  const staleMs = keptMs < OUTAGE_MS ? OUTAGE_MS : keptMs + OUTAGE_MS;
  /** When a token with an unknown key last made us fetch. */
  let lookedAt = 0;

  return {
    async verify(token, context) {
      const keys = await remote.get(keptMs, context, staleMs);
      if (!keys) return "unavailable";
      const verdict = await judge(token, keys);
      if (verdict !== "unknown key") return verdict;
      // The provider may have a new key. During the cooldown, only a fetch that is under way is waited for.
      const now = Date.now();
      if (now - lookedAt >= REFETCH_COOLDOWN_MS) lookedAt = now;
      const newer = await remote.get(now - lookedAt, context);
      if (!newer) return "unavailable";
      return newer === keys ? verdict : judge(token, newer);
    },
  };
}

function judge(token: Token, keys: KeySet): Promise<SignatureVerdict> {
  return isSigned(token, keys, () => verifyWithAny(token.text, keys)).then(
    (isGood) => (isGood ? "signed" : "bad signature"),
    (error: unknown) => (error instanceof errors.JWKSNoMatchingKey ? "unknown key" : "bad signature"),
  );
}

async function verifyWithAny(text: string, keys: KeySet): Promise<unknown> {
  try {
    return await compactVerify(text, keys);
  } catch (error) {
    // A token with no key id may fit several.
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const result = await compactVerify(text, key).catch(() => undefined);
      if (result) return result;
    }
    throw error;
  }
}
