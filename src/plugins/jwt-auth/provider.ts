// Tokens of an identity provider, which publishes its keys as a JSON Web Key Set.
import { groupOf, holds, usernameOf } from "../shared/tokens/claims.ts";
import { publishedKeys } from "../shared/tokens/key-set.ts";
import { PROVIDER_ALGORITHMS } from "../shared/tokens/public-keys.ts";
import { claimAt } from "../shared/tokens/variables.ts";
import { faultOfToken, UNDECIDED } from "../shared/tokens/verify.ts";
import type { JwtGateway, RouteOptions } from "./schema.ts";
import { forbidden, unavailable, unverified, type Verifier } from "./verifier.ts";

const TIMING = { keptMs: 300_000, timeoutMs: 3000 };

export function providerVerifier(options: RouteOptions, gateway: JwtGateway): Verifier {
  const issuer = options.issuer as string;
  const audiences = [options.audience].flat();
  const subjectClaims = [options.subject_claim ?? "sub"].flat();
  const trust = {
    keys: publishedKeys(options.jwks_uri as string, TIMING, gateway),
    issuers: [issuer],
    algorithms: PROVIDER_ALGORITHMS,
    required: options.claims_to_verify,
    leeway: options.lifetime_grace_period,
  };

  return async (token, { context }) => {
    const { claims } = token;
    const audience = claimAt(claims, options.audience_claim);
    const username = usernameOf(claims, issuer, subjectClaims);
    if (claims.iss === issuer && !audiences.some((each) => holds(audience, each)))
      return unverified("the token is for another audience");
    if (username === undefined) return unverified("the token has no usable subject");
    const fault = await faultOfToken(token, trust, context);
    if (fault)
      return fault === UNDECIDED ? unavailable("the provider's keys could not be read") : unverified(fault);
    const group = groupOf(claims, options, gateway);
    if (!group) return forbidden("the token names no consumer group");
    return { consumer: { username, groupId: group.groupId } };
  };
}
