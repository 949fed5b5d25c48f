// The variables that show a verified token's claims.
import type { Exchange } from "../../../sdk/index.ts";

export type Claims = Readonly<Record<string, unknown>>;

const VERIFIED = Symbol("verified claims");

/** Only for claims whose signature has been verified, or that the provider itself has given. */
export function noteClaims(exchange: Exchange, claims: Claims): void {
  exchange.state.set(VERIFIED, claims);
}

/** The claim of this very name, which may be a URL, or else the one that its dots lead to. */
export function claimAt(claims: unknown, name: string): unknown {
  return memberOf(claims, name) ?? name.split(".").reduce(memberOf, claims);
}

function memberOf(holder: unknown, name: string): unknown {
  const isThere = typeof holder === "object" && holder !== null && Object.hasOwn(holder, name);
  return isThere ? ((holder as Claims)[name] ?? undefined) : undefined;
}

export const CLAIM_VARIABLES = {
  "jwt_claim_*": (exchange: Exchange, name: string): unknown => memberOf(exchange.state.get(VERIFIED), name),
  "jwt_claim.*": (exchange: Exchange, path: string): unknown => claimAt(exchange.state.get(VERIFIED), path),
};
