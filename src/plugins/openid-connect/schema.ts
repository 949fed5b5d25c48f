import { authenticationOptions, SECRET } from "../../sdk/auth.ts";
import { HEADER_NAME } from "../../sdk/http.ts";
import type { OptionImpact, OptionsOf } from "../../sdk/index.ts";
import { CLAIM_OPTIONS } from "../shared/tokens/claims.ts";
import { PUBLIC_KEY_ALGORITHMS } from "../shared/tokens/public-keys.ts";

const TEXT = { type: "string", minLength: 1 } as const;
const ADDRESS = {
  type: "string",
  pattern: "^https?://[^\\s/?#@]+(?:[/?][^\\s#]*)?$",
  expected: "an http or https URL",
} as const;
const ADDRESS_OR_PATH = {
  type: "string",
  pattern: "^(?:https?://[^\\s/?#@]+(?:[/?][^\\s#]*)?|/(?![/\\\\])[^\\s#]*)$",
  expected: "an http or https URL, or a path",
} as const;
const AUTH_METHOD = {
  type: "string",
  impact: "other",
  enum: ["client_secret_basic", "client_secret_post", "client_secret_jwt", "private_key_jwt"],
  default: "client_secret_basic",
} as const;

const flag = (fallback: boolean, description: string, impact: OptionImpact = "security") =>
  ({ type: "boolean", default: fallback, impact, description }) as const;
const seconds = (fallback: number, description: string, impact: OptionImpact = "security") =>
  ({ type: "integer", minimum: 0, default: fallback, impact, description }) as const;

const ENABLED = { type: "boolean", description: "Only false works." } as const;
const unsupported = <const Properties>(description: string, properties: Properties) =>
  ({
    type: "object",
    description,
    properties,
    additionalProperties: true,
  }) as const;

const SESSION = {
  type: "object",
  description: "The cookie that keeps a browser logged in.",
  default: {},
  properties: {
    secret: {
      ...SECRET,
      minLength: 16,
      expected: "16 characters or more",
      description: "Encrypts the cookie.",
    },
    storage: { type: "string", enum: ["cookie", "redis"], description: "Only cookie works." },
    redis: unsupported("Not supported.", { password: SECRET }),
    cookie_name: { ...HEADER_NAME, expected: "a cookie name", default: "session", description: "Its name." },
    cookie_path: {
      type: "string",
      pattern: "^/[!-:<-~]*$",
      expected: "a path",
      default: "/",
      description: "Its Path.",
    },
    cookie_domain: {
      type: "string",
      pattern: "^[\\w.-]+$",
      expected: "a domain",
      description: "Its Domain, to share it among hosts.",
    },
    cookie_secure: { type: "boolean", description: "Whether it is Secure. By default, on HTTPS." },
    cookie_http_only: flag(true, "Whether it is HttpOnly."),
    cookie_same_site: {
      type: "string",
      enum: ["Lax", "Strict", "None", "Default"],
      default: "Lax",
      description: "Its SameSite.",
    },
    idling_timeout: seconds(900, "Seconds without a request that end a session. 0 for no limit."),
    rolling_timeout: seconds(3600, "The same again: the shorter of the two counts."),
    absolute_timeout: {
      type: "integer",
      minimum: 0,
      description: "Seconds from login to the end, 86400 by default.",
    },
    cookie: {
      type: "object",
      description: "The old form.",
      properties: {
        lifetime: { type: "integer", minimum: 0, description: "The old name of `absolute_timeout`." },
        domain: { ignored: "write `cookie_domain`" },
      },
    },
  },
} as const;

const CLAIM_VALIDATOR = {
  type: "object",
  description: "What a bearer token's issuer and audience must be.",
  properties: {
    issuer: {
      type: "object",
      description: "The issuer.",
      properties: {
        valid_issuers: {
          type: "array",
          items: { type: "string", pattern: "^[^#]+$", expected: "text without `#`" },
          description: "In place of the one that is discovered.",
        },
      },
    },
    audience: {
      type: "object",
      description: "The audience.",
      properties: {
        claim: { ...TEXT, description: "The claim that holds it, `aud` by default." },
        required: { type: "boolean", description: "true refuses a token that has none." },
        match_with_client_id: { type: "boolean", description: "true asks that it be or hold `client_id`." },
      },
    },
  },
} as const;

export const schema = {
  type: "object",
  description: "Names the consumer by an OpenID Connect provider's token, and logs browsers in.",
  required: ["client_id", "discovery"],
  properties: {
    client_id: { ...TEXT, description: "The gateway's id at the provider." },
    client_secret: { ...SECRET, impact: "other", description: "Its secret." },
    discovery: { ...ADDRESS, description: "The provider's /.well-known/openid-configuration." },
    timeout: {
      type: "number",
      impact: "other",
      exclusiveMinimum: 0,
      default: 3,
      description: "Seconds for each call to it.",
    },
    realm: authenticationOptions("apisix").realm,
    iat_slack: seconds(120, "Seconds of leeway on the times in an ID token.", "loosens"),

    bearer_only: flag(false, "true takes only bearer tokens, and logs nobody in."),
    use_jwks: flag(false, "true verifies bearer tokens with the provider's published keys."),
    public_key: { ...TEXT, description: "Verifies bearer tokens with this key, as PEM." },
    token_signing_alg_values_expected: {
      type: ["string", "array"],
      items: TEXT,
      minItems: 1,
      description: "The algorithms that a token may be signed with.",
    },
    jwk_expires_in: seconds(86_400, "Seconds for which the published keys are kept.", "loosens"),
    jwt_verification_cache_ignore: flag(
      false,
      "true verifies a token's signature on every request.",
      "other",
    ),

    introspection_endpoint: { ...ADDRESS, description: "Where to ask about a token. Discovered by default." },
    introspection_interval: seconds(0, "The most seconds for which an answer is kept. 0 is until expiry."),
    introspection_expiry_claim: {
      ...TEXT,
      default: "exp",
      description: "The answer's member for the expiry.",
    },
    introspection_addon_headers: {
      type: "array",
      items: HEADER_NAME,
      description: "Headers of the client that the endpoint gets too.",
    },

    token_endpoint_auth_method: { ...AUTH_METHOD, description: "How the gateway proves itself for tokens." },
    introspection_endpoint_auth_method: { ...AUTH_METHOD, description: "The same, for introspection." },
    client_rsa_private_key: { ...SECRET, description: "The key of private_key_jwt, as PEM." },
    client_rsa_private_key_id: { ...TEXT, description: "That key's id." },
    client_jwt_assertion_alg: {
      type: "string",
      enum: ["HS256", "HS384", "HS512", ...PUBLIC_KEY_ALGORITHMS],
      description: "The assertion's algorithm: RS256, or HS256 for client_secret_jwt, by default.",
    },
    client_jwt_assertion_audience: { ...TEXT, description: "Its audience, the token endpoint by default." },
    client_jwt_assertion_expires_in: seconds(60, "Its lifetime in seconds.", "other"),

    ...CLAIM_OPTIONS,
    claim_validator: CLAIM_VALIDATOR,
    claim_schema: { type: "object", description: "A JSON Schema that the claims must pass." },

    scope: { ...TEXT, default: "openid", description: "The scopes that a login asks for." },
    redirect_uri: { ...ADDRESS_OR_PATH, description: "Where the provider sends the browser back to." },
    unauth_action: {
      type: "string",
      enum: ["auth", "deny", "pass"],
      default: "auth",
      description: "Without a session: log in, answer 401, or forward the request.",
    },
    use_pkce: flag(false, "PKCE is always used. true lets `client_secret` be left out.", "other"),
    use_nonce: flag(false, "No effect: a nonce is always used.", "other"),
    authorization_params: {
      type: "object",
      additionalProperties: { type: ["string", "number", "boolean"] },
      description: "More parameters for the provider's login page.",
    },
    force_reauthorize: flag(false, "true makes each login good for one request.", "tightens"),

    renew_access_token_on_expiry: flag(
      true,
      "false lets a session go on after its token has expired.",
      "tightens",
    ),
    access_token_expires_in: seconds(3600, "A token's lifetime in seconds, if the provider gives none."),
    access_token_expires_leeway: seconds(0, "Renews a token this many seconds early.", "other"),
    refresh_session_interval: {
      type: "integer",
      minimum: 1,
      description:
        "Seconds after which the provider is asked, in silence, whether the user is still logged in.",
    },

    logout_path: {
      type: "string",
      impact: "breaking",
      pattern: "^/",
      expected: "a path",
      default: "/logout",
      description: "Logs out.",
    },
    post_logout_redirect_uri: {
      ...ADDRESS_OR_PATH,
      impact: "other",
      description: "Where the browser goes after that.",
    },
    revoke_tokens_on_logout: flag(false, "true has the provider revoke the session's tokens.", "tightens"),
    session: SESSION,

    set_access_token_header: flag(true, "Sends the access token upstream as X-Access-Token.", "other"),
    access_token_in_authorization_header: flag(false, "Sends it as Authorization instead.", "other"),
    set_userinfo_header: flag(true, "Sends the user's claims as X-Userinfo, in Base64.", "other"),
    set_id_token_header: flag(true, "Sends the ID token's claims as X-ID-Token, in Base64.", "other"),
    set_raw_id_token_header: flag(false, "Sends the ID token as X-Raw-ID-Token.", "other"),
    set_refresh_token_header: flag(false, "Sends the refresh token as X-Refresh-Token.", "loosens"),

    ssl_verify: { type: "boolean", description: "No effect: certificates are always checked." },
    accept_none_alg: { type: "boolean", description: "No effect: signatures are always checked." },
    accept_unsupported_alg: { type: "boolean", description: "No effect: signatures are always checked." },
    proxy_opts: { ignored: "a Worker has no proxy", writeOnly: true },
    cache_segment: { ignored: "each configuration has a cache of its own" },
    par: unsupported("Pushed authorization requests are not supported.", { enabled: ENABLED }),
    dpop: unsupported("DPoP is not supported.", { enabled: ENABLED, private_key: SECRET }),
  },
} as const;

export type Options = OptionsOf<typeof schema>;
