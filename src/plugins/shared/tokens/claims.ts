// What verified claims say of the caller: who it is, in which group, and with which scopes.
import type { Build, Consumer, Gateway, OptionsOf } from "../../../sdk/index.ts";
import { type Claims, claimAt } from "./variables.ts";

const TEXT = { type: "string", minLength: 1 } as const;
const TEXTS = { type: ["string", "array"], minLength: 1, items: TEXT, minItems: 1 } as const;
const SCALAR = ["string", "number", "boolean"] as const;

const SCOPE = {
  type: "string",
  pattern: "^[!#-\\[\\]-~]+$",
  expected: "a scope, without spaces, quotation marks or backslashes",
} as const;

/** The options that every plugin for tokens has. A claim's name may be a path, as in realm_access.roles. */
export const CLAIM_OPTIONS = {
  audience: {
    ...TEXTS,
    description: "What the audience claim must hold, or a list of which it must hold one.",
  },
  subject_claim: {
    ...TEXTS,
    description: "The claim that names the caller, or a list of which the first that is not empty counts.",
  },
  required_claims: {
    type: "object",
    impact: "tightens",
    additionalProperties: { type: [...SCALAR, "array"], items: { type: SCALAR }, minItems: 1 },
    description: "Claims, with the value that each must be or hold. Of a list, it must hold all.",
  },
  required_scopes: {
    type: "array",
    items: SCOPE,
    impact: "tightens",
    description: "The scopes that a token must all have.",
  },
  scope_claim: { ...TEXT, description: "The claim that holds the scopes, in place of `scope` and `scp`." },
  group_claim: { ...TEXT, description: "The claim that names the caller's consumer group." },
  lifetime_grace_period: {
    type: "integer",
    minimum: 0,
    default: 0,
    impact: "loosens",
    description: "Seconds of leeway on a token's `exp` and `nbf`.",
  },
  default_group: { ...TEXT, description: "The consumer group of a caller whose token names none." },
} as const;

export type ClaimOptions = OptionsOf<{ type: "object"; properties: typeof CLAIM_OPTIONS }>;

/**
 * A header loses its outer white space, so a subject may have none: two subjects could reach the upstream as
 * one.
 */
const SUBJECT = /^(?!\s)\P{Cc}+(?<!\s)$/u;

/** Requests with a remembered token share its claims, and so its parsed scopes. */
const standardScopes = new WeakMap<Claims, readonly string[]>();

export function checkDefaultGroup({ default_group: id }: ClaimOptions, build: Build): void {
  if (id !== undefined && !build.hasGroup(id))
    build.at("default_group").error(`names \`${id}\`, which is not a consumer group`);
}

export function holds(claim: unknown, value: unknown): boolean {
  return Array.isArray(claim) ? claim.includes(value) : claim === value;
}

/** The first of `required_claims` that does not hold. */
export function unmetClaim(claims: Claims, { required_claims: required }: ClaimOptions): string | undefined {
  if (!required) return undefined;
  return Object.keys(required).find(
    (name) => ![required[name]].flat().every((value) => holds(claimAt(claims, name), value)),
  );
}

export function scopesOf(claims: Claims, { scope_claim: name }: ClaimOptions): readonly string[] {
  if (name !== undefined) return listOf(claimAt(claims, name));
  let scopes = standardScopes.get(claims);
  if (!scopes) {
    scopes = [...listOf(claims.scope), ...listOf(claims.scp)];
    standardScopes.set(claims, scopes);
  }
  return scopes;
}

export function listOf(claim: unknown): string[] {
  const items: unknown[] = typeof claim === "string" ? claim.split(" ") : Array.isArray(claim) ? claim : [];
  return items.filter((item): item is string => typeof item === "string" && item !== "");
}

/**
 * `ISSUER#SUBJECT`, or `ISSUER?CLAIM#SUBJECT` for another claim than `sub`, so that a caller who can choose one
 * claim cannot take the name that another gives. Undefined if no claim is fit to be a name.
 */
export function usernameOf(claims: Claims, issuer: string, names: readonly string[]): string | undefined {
  for (const name of names) {
    const value = claimAt(claims, name);
    if (value === undefined || value === "") continue;
    const subject = name !== "sub" && Number.isSafeInteger(value) ? String(value) : value;
    if (typeof subject !== "string" || !SUBJECT.test(subject)) return undefined;
    return name === "sub" ? `${issuer}#${subject}` : `${issuer}?${encodeURIComponent(name)}#${subject}`;
  }
  return undefined;
}

/** Undefined if the group claim has a value that names no group. Of a list, the first that names one counts. */
export function groupOf(
  claims: Claims,
  { group_claim: name, default_group: fallback }: ClaimOptions,
  gateway: Pick<Gateway, "hasGroup">,
): Pick<Consumer, "groupId"> | undefined {
  const named = name === undefined ? [] : [claimAt(claims, name) ?? []].flat();
  if (named.length === 0 && fallback === undefined) return {};
  const ids =
    named.length === 0 ? [fallback] : named.map((each) => (typeof each === "number" ? String(each) : each));
  const groupId = ids.find((id): id is string => typeof id === "string" && gateway.hasGroup(id));
  return groupId === undefined ? undefined : { groupId };
}
