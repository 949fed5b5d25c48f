import { definePlugin, refusal } from "../../sdk/index.ts";
import { CLAIM_VARIABLES } from "../shared/tokens/variables.ts";
import { IDENTITY_HEADERS, unauthorized } from "./admission.ts";
import { bearerHandler, bearerTokenOf, bySignature } from "./bearer.ts";
import type { browser } from "./browser.ts";
import { bearerModeOf, check } from "./check.ts";
import type { introspection } from "./introspection.ts";
import { Provider } from "./provider.ts";
import { type Options, schema } from "./schema.ts";

export default definePlugin({
  name: "openid-connect",
  priority: 2599,
  kind: "authentication",
  standIn: "./stand-in",
  trustedHeaders: IDENTITY_HEADERS,
  isGuard: (options) => options.bearer_only || options.unauth_action !== "pass",
  schema,
  variables: CLAIM_VARIABLES,
  state: {
    renewals: {
      module: "./renewal-lock.ts",
      version: 1,
      isNeeded: (options: Options) => !options.bearer_only,
    },
  },
  check,

  compile({ claim_schema: claimSchema, ...rest }, build) {
    const options = { ...rest, claim_schema: undefined };
    const mode = bearerModeOf(options);
    return {
      options,
      claimSchema: claimSchema && build.at("claim_schema").schema(claimSchema),
      takesTokens: mode !== undefined,
      introspect:
        mode === "introspection"
          ? build.import<typeof introspection>("./introspection", "introspection")
          : undefined,
      logIn: options.bearer_only ? undefined : build.import<typeof browser>("./browser", "browser"),
    };
  },

  create({ takesTokens, introspect, logIn, options, claimSchema }, gateway) {
    const rules = { options, claimSchema, gateway };
    const provider = new Provider(options, gateway);
    const withToken = bearerHandler((introspect ?? bySignature)(provider), rules);
    const browsers = logIn?.(provider, rules, gateway);
    // With these options the upstream trusts `Authorization` as written by the gateway.
    const ownsAuthorization = options.set_access_token_header && options.access_token_in_authorization_header;

    return {
      trustedHeaders: IDENTITY_HEADERS,
      credential: {
        challenge: `Bearer realm="${options.realm}"`,
        isOffered: (exchange) =>
          (takesTokens && bearerTokenOf(exchange) !== undefined) || browsers?.hasSession(exchange) === true,
        issuer: async (exchange) => (await provider.discover(exchange)).issuer,
      },
      rewrite(exchange) {
        const token = takesTokens ? bearerTokenOf(exchange) : undefined;
        if (token === null) {
          const message = "Invalid Authorization header format";
          return refusal(Response.json({ message }, { status: 400 }), { reason: message });
        }
        for (const name of IDENTITY_HEADERS) exchange.setTrustedHeader(name, null);
        if (token !== undefined) return withToken(token, exchange);
        if (!browsers) return unauthorized(options, "there is no bearer token");
        if (ownsAuthorization) exchange.setTrustedHeader("authorization", null);
        return browsers.handle(exchange);
      },
    };
  },
});
