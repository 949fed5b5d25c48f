// The one verifier of identity providers' tokens.
import type { WorkerContext } from "../../../sdk/index.ts";
import type { Keys } from "./key-set.ts";
import { type Token, timeFaultOf } from "./token.ts";

export interface Trust {
  readonly keys: Keys;
  readonly issuers: readonly string[];
  /** Only algorithms with a public key. */
  readonly algorithms: readonly string[];
  /** The time claims that must be present. */
  readonly required: readonly string[];
  /** In seconds. */
  readonly leeway: number;
}

/** The keys could not be fetched, so the token is neither good nor bad. */
export const UNDECIDED = Symbol("undecided");

/** A token is often used in the second that it was made, by a provider whose clock is not ours. */
const CLOCK_AHEAD_SECONDS = 30;

/** Why a token is not one of this provider's, in words for the log. Undefined if it is. */
export async function faultOfToken(
  token: Token,
  { keys, issuers, algorithms, required, leeway }: Trust,
  context: WorkerContext,
): Promise<string | typeof UNDECIDED | undefined> {
  if (!issuers.includes(token.claims.iss as string)) return "the token is from another issuer";
  if (!algorithms.includes(token.algorithm ?? "")) return "the token's algorithm is not allowed";
  const fault = timeFaultOf(token.claims, required, leeway, Math.max(leeway, CLOCK_AHEAD_SECONDS));
  if (fault) return fault;
  const verdict = await keys.verify(token, context);
  if (verdict === "signed") return undefined;
  if (verdict === "unavailable") return UNDECIDED;
  return verdict === "unknown key"
    ? "the provider does not have the token's key"
    : "the token's signature is wrong";
}
