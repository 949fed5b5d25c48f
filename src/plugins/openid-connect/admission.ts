// From verified claims to a consumer and the upstream's headers, for a bearer token and a session alike.
import { base64url } from "jose";
import { type ErrorDetails, type Exchange, type Gateway, refusal, type Validator } from "../../sdk/index.ts";
import { groupOf, unmetClaim, usernameOf } from "../shared/tokens/claims.ts";
import { type Claims, noteClaims } from "../shared/tokens/variables.ts";
import type { Options } from "./schema.ts";

export interface Verified {
  readonly issuer: string;
  readonly claims: Claims;
}

/** Gives what a bearer token proves, or else why it is not good. */
export type BearerCheck = (token: string, exchange: Exchange) => Promise<Verified | string>;

export interface Caller extends Verified {
  readonly scopes: readonly string[];
  /** What `claim_schema` sees. */
  readonly document: unknown;
  readonly accessToken?: string;
  readonly user?: Claims;
  readonly idToken?: { readonly text: string; readonly claims: Claims };
  readonly refreshToken?: string;
}

export interface Rules {
  readonly options: Options;
  readonly claimSchema: Validator | undefined;
  readonly gateway: Pick<Gateway, "hasGroup">;
}

export const IDENTITY_HEADERS = [
  "x-access-token",
  "x-userinfo",
  "x-id-token",
  "x-raw-id-token",
  "x-refresh-token",
];

/** A machine's token may have no `sub`. */
const SUBJECT_CLAIMS = ["sub", "client_id"];

/** Cached by the claims object, which all requests with the same remembered token share. */
const encoded = new WeakMap<Claims, string>();

export function unauthorized({ realm }: Options, reason: string, isInvalid = false): Response {
  const headers = {
    "www-authenticate": `Bearer realm="${realm}"${isInvalid ? ', error="invalid_token"' : ""}`,
  };
  return refusal(
    Response.json({ message: isInvalid ? "Invalid token" : "Unauthorized" }, { status: 401, headers }),
    { reason },
  );
}

export function forbidden(error: string, details?: ErrorDetails, headers?: Record<string, string>): Response {
  return refusal(Response.json({ error }, { status: 403, headers }), { reason: error, ...details });
}

/** Names the caller, or refuses it. */
export function admit(exchange: Exchange, caller: Caller, rules: Rules): Response | undefined {
  const { options, claimSchema } = rules;
  const { claims, scopes } = caller;
  const invalid = (reason: string): Response => unauthorized(options, reason, true);
  const unmet = unmetClaim(claims, options);
  if (unmet !== undefined) return invalid(`the claim ${unmet} is not as required`);
  if (claimSchema && claimSchema.check(caller.document).length > 0)
    return invalid("the claims do not pass claim_schema");

  const names = options.subject_claim === undefined ? SUBJECT_CLAIMS : [options.subject_claim].flat();
  const username = usernameOf(claims, caller.issuer, names);
  // As in APISIX, a token needs no subject, unless the options name or group the caller by one.
  if (
    username === undefined &&
    (options.subject_claim ?? options.group_claim ?? options.default_group ?? claims.sub)
  )
    return invalid("the token has no usable subject");
  const group = groupOf(claims, options, rules.gateway);
  if (!group) return forbidden("the token names no consumer group");
  const { required_scopes: required = [] } = options;
  if (!required.every((scope) => scopes.includes(scope))) {
    const challenge = `Bearer realm="${options.realm}", error="insufficient_scope", scope="${required.join(" ")}"`;
    return forbidden(
      `required scopes ${required.join(", ")} not present`,
      { code: "insufficient_scope" },
      { "www-authenticate": challenge },
    );
  }

  exchange.isPrivate = true;
  if (username !== undefined) exchange.authenticate({ username, groupId: group.groupId, scopes });
  noteClaims(exchange, claims);
  setHeaders(exchange, caller, options);
}

function setHeaders({ headers }: Exchange, caller: Caller, options: Options): void {
  const { accessToken, user, idToken, refreshToken } = caller;
  if (options.set_access_token_header && accessToken !== undefined) {
    if (options.access_token_in_authorization_header) headers.set("authorization", `Bearer ${accessToken}`);
    else headers.set("x-access-token", accessToken);
  }
  if (options.set_userinfo_header && user) headers.set("x-userinfo", base64Of(user));
  if (options.set_id_token_header && idToken) headers.set("x-id-token", base64Of(idToken.claims));
  if (options.set_raw_id_token_header && idToken) headers.set("x-raw-id-token", idToken.text);
  if (options.set_refresh_token_header && refreshToken) headers.set("x-refresh-token", refreshToken);
}

function base64Of(claims: Claims): string {
  let text = encoded.get(claims);
  if (text === undefined) {
    const unpadded = base64url.encode(JSON.stringify(claims)).replaceAll("-", "+").replaceAll("_", "/");
    text = unpadded.padEnd(Math.ceil(unpadded.length / 4) * 4, "=");
    encoded.set(claims, text);
  }
  return text;
}
