import { compactVerify } from "jose";
import type { Exchange } from "../../sdk/index.ts";
import type { Identification } from "../shared/authentication.ts";
import { KEY_FIELDS, keyOf, UNAVAILABLE } from "./keys.ts";
import type { JwtGateway } from "./schema.ts";
import { isCurrent, isSigned, type Token } from "./token.ts";

/** Says whose a token is. */
export type Verifier = (token: Token, exchange: Exchange) => Promise<Identification>;

export const UNVERIFIED = "failed to verify jwt";

/** The answer when the keys cannot be had. */
export function unavailable(): Response {
  return Response.json({ message: UNVERIFIED }, { status: 503 });
}

/** Verifies the tokens of the config's own consumers. */
export function consumerVerifier(
  claimName: string,
  required: readonly string[],
  gateway: JwtGateway,
): Verifier {
  return async (token) => {
    const claim = Object.hasOwn(token.claims, claimName) ? token.claims[claimName] : null;
    if (claim === null) return "missing user key in JWT token";
    const credentials =
      typeof claim === "string" ? await gateway.findCredentials("key", claim, KEY_FIELDS) : [];
    if (credentials.length === 0) return "Invalid user key in JWT token";

    let isUndecided = false;
    for (const credential of credentials) {
      const { algorithm, lifetime_grace_period: leeway } = credential.options;
      if (token.algorithm !== algorithm || !isCurrent(token, required, leeway)) continue;
      const key = await keyOf(credential, "public_key", gateway);
      if (key === UNAVAILABLE) isUndecided = true;
      else if (key) {
        const verify = (): Promise<unknown> => compactVerify(token.text, key, { algorithms: [algorithm] });
        if (await isSigned(token, key, verify).catch(() => false)) return credential;
      }
    }
    return isUndecided ? unavailable() : UNVERIFIED;
  };
}
