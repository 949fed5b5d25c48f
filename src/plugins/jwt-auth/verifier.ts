import { compactVerify } from "jose";
import type { Denial, Identification } from "../../sdk/auth.ts";
import { type ErrorDetails, type Exchange, refusal } from "../../sdk/index.ts";
import { isSigned, type Token, timeFaultOf } from "../shared/tokens/token.ts";
import { KEY_FIELDS, keyOf, UNAVAILABLE } from "./keys.ts";
import type { JwtGateway, RouteOptions } from "./schema.ts";

/** Finds the consumer that a token belongs to. */
export type Verifier = (token: Token, exchange: Exchange) => Promise<Identification>;

const UNVERIFIED = "failed to verify jwt";

/** A refusal whose reason goes only to the log. */
export function unverified(reason: string): Denial {
  return { message: UNVERIFIED, reason };
}

/** The answer when the keys cannot be had. */
export function unavailable(reason: string): Response {
  return refusal(Response.json({ message: UNVERIFIED }, { status: 503 }), { reason });
}

export function forbidden(
  message: string,
  details?: ErrorDetails,
  headers?: Record<string, string>,
): Response {
  return refusal(Response.json({ message }, { status: 403, headers }), { reason: message, ...details });
}

/** Verifies the tokens of the config's own consumers. */
export function consumerVerifier(options: RouteOptions, gateway: JwtGateway): Verifier {
  const { key_claim_name: claimName, claims_to_verify: required } = options;
  return async (token) => {
    const claim = Object.hasOwn(token.claims, claimName) ? token.claims[claimName] : null;
    if (claim === null) return "missing user key in JWT token";
    const credentials =
      typeof claim === "string" ? await gateway.findCredentials("key", claim, KEY_FIELDS) : [];
    if (credentials.length === 0) return "Invalid user key in JWT token";

    let isUndecided = false;
    let fault = "the token's algorithm is not the consumer's";
    for (const credential of credentials) {
      const { algorithm, lifetime_grace_period: leeway } = credential.options;
      if (token.algorithm !== algorithm) continue;
      const untimely = timeFaultOf(token.claims, required, Math.max(leeway, options.lifetime_grace_period));
      const key = untimely ? undefined : await keyOf(credential, "public_key", gateway);
      fault = untimely ?? (key ? "the token's signature is wrong" : "the consumer's key is unset or unfit");
      if (key === UNAVAILABLE) isUndecided = true;
      else if (key) {
        const verify = (): Promise<unknown> => compactVerify(token.text, key, { algorithms: [algorithm] });
        if (await isSigned(token, key, verify).catch(() => false)) return credential;
      }
    }
    return isUndecided ? unavailable("the consumer's key could not be read") : unverified(fault);
  };
}
