import type { Claims } from "../../../sdk/index.ts";
import type { ClaimOptions } from "./claims.ts";

/** What a test's token says unless the test says otherwise: enough to be admitted, with no scopes. */
export function usualClaims(
  options: ClaimOptions,
  audienceClaim: string,
  audience: string | undefined,
): Claims {
  const [subjectClaim = "sub"] = [options.subject_claim ?? []].flat();
  return { sub: "tester", [subjectClaim]: "tester", [audienceClaim]: audience, ...options.required_claims };
}
