// Handles a caller who sends a bearer token.

import { credentialHeader } from "../../sdk/auth.ts";
import type { Exchange } from "../../sdk/index.ts";
import { holds, scopesOf } from "../shared/tokens/claims.ts";
import { MAX_TOKEN_LENGTH, readToken } from "../shared/tokens/token.ts";
import { claimAt } from "../shared/tokens/variables.ts";
import { admit, type BearerCheck, forbidden, type Rules, unauthorized } from "./admission.ts";
import { audiencesOf } from "./check.ts";
import type { Provider } from "./provider.ts";

/** Undefined without a token, and null if `Authorization` is malformed. */
export function bearerTokenOf(exchange: Exchange): string | null | undefined {
  const header = credentialHeader(exchange, "authorization");
  if (header === null) return exchange.sentHeader("x-access-token") || undefined;
  const space = header.indexOf(" ");
  if (space < 0) return null;
  return header.slice(0, space).toLowerCase() === "bearer" ? header.slice(space).trimStart() : undefined;
}

export function bySignature(provider: Provider): BearerCheck {
  return async (text, exchange) => {
    const read = readToken(text);
    if (!read) return "the token is not a JWT";
    const token = provider.options.jwt_verification_cache_ignore ? { ...read, provenBy: undefined } : read;
    const fault = await provider.faultOfAccessToken(token, exchange);
    return fault ?? { claims: token.claims, issuer: token.claims.iss as string };
  };
}

export function bearerHandler(
  verify: BearerCheck,
  rules: Rules,
): (token: string, exchange: Exchange) => Promise<Response | undefined> {
  const { options } = rules;
  const audiences = audiencesOf(options);
  const invalid = { "www-authenticate": `Bearer realm="${options.realm}", error="invalid_token"` };
  const { claim: audienceClaim = "aud", required: needsAudience } = options.claim_validator?.audience ?? {};

  return async (token, exchange) => {
    const verified =
      token.length > MAX_TOKEN_LENGTH ? "the token is too long" : await verify(token, exchange);
    if (typeof verified === "string") return unauthorized(options, verified, true);
    const { claims, issuer } = verified;
    const audience = claimAt(claims, audienceClaim);
    if (needsAudience && audience === undefined)
      return forbidden("required audience claim not present", {}, invalid);
    if (audiences.length > 0 && !audiences.some((each) => holds(audience, each)))
      return forbidden("mismatched audience", {}, invalid);
    const scopes = scopesOf(claims, options);
    return admit(
      exchange,
      { issuer, claims, scopes, document: claims, user: claims, accessToken: token },
      rules,
    );
  };
}
