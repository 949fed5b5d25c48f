import { cookieValues, definePlugin, type Exchange, queryValues, withoutCookie } from "../../sdk/index.ts";
import {
  authentication,
  checkAnonymous,
  checkUnique,
  credentialHeader,
  refusesStrangers,
  soleValue,
} from "../shared/authentication.ts";
import { CLAIM_VARIABLES, noteClaims } from "../shared/tokens/variables.ts";
import { checkKeys } from "./keys.ts";
import type { providerVerifier } from "./provider.ts";
import { consumerSchema, schema } from "./schema.ts";
import { sign } from "./sign.ts";
import { readToken } from "./token.ts";
import { consumerVerifier } from "./verifier.ts";

/** Frameworks store the whole header value, and quote it or escape its space. */
const COOKIE_WRAPPING = /^"?(?:bearer(?: |%20|\+)+)?|"$/gi;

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
    const lacking = (["jwks_uri", "issuer", "audience"] as const).filter(
      (name) => options[name] === undefined,
    );
    if (lacking.length === 1 || lacking.length === 2)
      build.error(`needs \`${lacking.join("` and `")}\` too, to check an identity provider's tokens`);
    if (options.jwks_uri) build.at("jwks_uri").callsAddress(options.jwks_uri);
    if (build.target === "deploy" && options.jwks_uri?.startsWith("http:"))
      build.at("jwks_uri").warn("is not https, so anyone on the way could swap the keys");
  },

  checkCredential(options, build) {
    checkUnique(options.key, build.at("key"));
    checkKeys(options, build);
  },

  compile({ jwks_uri: uri, issuer, audience, ...options }, build) {
    if (!uri || !issuer || !audience) return { options };
    const verifier = build.import<typeof providerVerifier>("./provider", "providerVerifier");
    return { options, provider: { uri, issuer, audiences: [audience].flat(), verifier } };
  },

  create({ options, provider }, gateway) {
    const { header, query, cookie, claims_to_verify: required } = options;
    const verify = provider
      ? provider.verifier(provider, required, gateway)
      : consumerVerifier(options.key_claim_name, required, gateway);

    const inHeader = (exchange: Exchange): string | undefined =>
      credentialHeader(exchange, header)?.replace(/^bearer +/i, "");
    const inQuery = (exchange: Exchange): string | undefined =>
      soleValue(queryValues(exchange.rawQuery, query));
    const inCookie = (exchange: Exchange): string | undefined =>
      soleValue(cookieValues(exchange.sentHeader("cookie"), cookie))?.replace(COOKIE_WRAPPING, "");

    return authentication(options, gateway, {
      name: "Bearer",
      async identify(exchange) {
        const text = inHeader(exchange) ?? inQuery(exchange) ?? inCookie(exchange);
        if (text === undefined) return "Missing JWT token in request";
        const token = readToken(text);
        if (!token) return "JWT token invalid";
        const finding = await verify(token, exchange);
        if (typeof finding === "string" || finding instanceof Response) return finding;
        noteClaims(exchange, token.claims);
        // A copy, since other requests share the claims of a token that is remembered.
        if (options.store_in_ctx) exchange.state.set("jwt_auth_payload", structuredClone(token.claims));
        return finding;
      },
      hide(exchange) {
        if (inHeader(exchange) !== undefined) exchange.setTrustedHeader(header, null);
        else if (inQuery(exchange) !== undefined) exchange.removeQueryParameter(query);
        else exchange.setTrustedHeader("cookie", withoutCookie(exchange.headers.get("cookie"), cookie));
      },
    });
  },
});
