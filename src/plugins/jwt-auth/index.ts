import { authentication, checkAnonymous, checkUnique, refusesStrangers } from "../../sdk/auth.ts";
import { definePlugin } from "../../sdk/index.ts";
import { findCredential, hideCredential } from "../shared/credential-places.ts";
import { checkDefaultGroup, scopesOf, unmetClaim } from "../shared/tokens/claims.ts";
import { readToken } from "../shared/tokens/token.ts";
import { CLAIM_VARIABLES, noteClaims } from "../shared/tokens/variables.ts";
import { checkKeys } from "./keys.ts";
import type { providerVerifier } from "./provider.ts";
import { consumerSchema, schema } from "./schema.ts";
import { sign } from "./sign.ts";
import { consumerVerifier, forbidden, unverified } from "./verifier.ts";

/** What may stand around a token. Frameworks store a whole header in a cookie, and quote it or escape its space. */
const WRAPPINGS = { header: /^bearer +/i, query: /^$/, cookie: /^"?(?:bearer(?: |%20|\+)+)?|"$/gi };
const OF_PROVIDERS = ["subject_claim", "group_claim", "default_group"] as const;

export default definePlugin({
  name: "jwt-auth",
  standIn: "./stand-in",
  priority: 2510,
  kind: "authentication",
  isGuard: refusesStrangers,
  schema,
  consumerSchema,
  variables: CLAIM_VARIABLES,
  endpoints: [{ path: "/apisix/plugin/jwt/sign", methods: ["GET"], needsGuard: true, handle: sign }],

  check(options, build) {
    checkAnonymous(options, build);
    checkDefaultGroup(options, build);
    const lacking = (["jwks_uri", "issuer", "audience"] as const).filter(
      (name) => options[name] === undefined,
    );
    if (lacking.length === 1 || lacking.length === 2)
      build.error(`needs \`${lacking.join("` and `")}\` too, to check an identity provider's tokens`);
    for (const name of OF_PROVIDERS.filter((each) => lacking.length === 3 && options[each] !== undefined))
      build.at(name).error("is for an identity provider's tokens", "add `jwks_uri`, `issuer` and `audience`");
    if (options.jwks_uri) build.trustsProvider(options.required_scopes);
    if (options.group_claim ?? options.default_group) build.declare("namesGroups");
    if (options.jwks_uri) build.at("jwks_uri").callsAddress(options.jwks_uri);
    if (build.target === "deploy" && options.jwks_uri?.startsWith("http:"))
      build.at("jwks_uri").warn("is not https, so anyone on the way could swap the keys");
  },

  checkCredential(options, build) {
    checkUnique(options.key, build.at("key"));
    checkKeys(options, build);
  },

  compile(options, build) {
    if (options.jwks_uri === undefined) return { options };
    return { options, verifier: build.import<typeof providerVerifier>("./provider", "providerVerifier") };
  },

  create({ options, verifier = consumerVerifier }, gateway) {
    const verify = verifier(options, gateway);
    const { required_scopes: required = [] } = options;
    const challenge = `Bearer realm="${options.realm}", error="insufficient_scope", scope="${required.join(" ")}"`;

    return authentication(options, gateway, {
      name: "Bearer",
      issuer: options.issuer,
      isOffered: (exchange) => findCredential(exchange, options) !== undefined,
      async identify(exchange) {
        const found = findCredential(exchange, options);
        if (!found) return "Missing JWT token in request";
        const token = readToken(found.text.replace(WRAPPINGS[found.part], ""));
        if (!token) return "JWT token invalid";
        const finding = await verify(token, exchange);
        if (typeof finding === "string" || !("consumer" in finding)) return finding;

        const { claims } = token;
        const unmet = unmetClaim(claims, options);
        if (unmet !== undefined) return unverified(`the claim ${unmet} is not as required`);
        // A consumer signs its own tokens, so the scopes of its credential are the most that it can claim.
        const claimed = scopesOf(claims, options);
        const scopes = finding.scopes?.filter((scope) => claimed.includes(scope)) ?? claimed;
        if (!required.every((scope) => scopes.includes(scope))) {
          const message = `The token needs the scopes: ${required.join(" ")}`;
          return forbidden(message, { code: "insufficient_scope" }, { "www-authenticate": challenge });
        }
        noteClaims(exchange, claims);
        // A copy, since other requests share the claims of a token that is remembered.
        if (options.store_in_ctx) exchange.state.set("jwt_auth_payload", structuredClone(claims));
        return { consumer: { ...finding.consumer, scopes }, id: finding.id };
      },
      hide: (exchange) => hideCredential(exchange, options, findCredential(exchange, options)?.part),
    });
  },
});
