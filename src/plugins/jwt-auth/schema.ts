import { authenticationOptions, SCOPES, SECRET } from "../../sdk/auth.ts";
import type { Gateway, OptionsOf } from "../../sdk/index.ts";
import { placeOption } from "../shared/credential-places.ts";
import { CLAIM_OPTIONS } from "../shared/tokens/claims.ts";
import { PUBLIC_KEY_ALGORITHMS } from "../shared/tokens/public-keys.ts";

const TEXT = { type: "string", minLength: 1 } as const;

export const schema = {
  type: "object",
  description: "Names the consumer by a JSON Web Token.",
  properties: {
    header: placeOption("header", "authorization", "The header that holds the token."),
    query: placeOption("query", "jwt", "The query parameter, tried when the header is absent."),
    cookie: placeOption("cookie", "jwt", "The cookie, tried when both are absent."),
    key_claim_name: {
      ...TEXT,
      default: "key",
      impact: "breaking",
      description: "The claim that holds a credential's `key`.",
    },
    claims_to_verify: {
      type: "array",
      items: { type: "string", enum: ["exp", "nbf"] },
      default: [],
      impact: "tightens",
      description: "The time claims that must be present. Those that are present always have to hold.",
    },
    store_in_ctx: {
      type: "boolean",
      default: false,
      impact: "other",
      description: "true leaves the claims for other plugins, as jwt_auth_payload in exchange.state.",
    },
    jwks_uri: {
      type: "string",
      pattern: "^https?://[^\\s/?#@]+(?:[/?][^\\s#]*)?$",
      expected: "an http or https URL",
      description: "An identity provider's keys. The route then takes that provider's tokens and no others.",
    },
    issuer: {
      type: "string",
      pattern: "^[^#]+$",
      expected: "text without `#`",
      description: "With `jwks_uri`: what the `iss` claim must be.",
    },
    ...CLAIM_OPTIONS,
    audience_claim: { ...TEXT, default: "aud", description: "The claim that holds the audience." },
    ...authenticationOptions("jwt"),
  },
} as const;

export const consumerSchema = {
  type: "object",
  required: ["key"],
  properties: {
    key: { ...TEXT, description: "What a token's key claim says. Every token shows it." },
    algorithm: {
      type: "string",
      enum: ["HS256", "HS384", "HS512", ...PUBLIC_KEY_ALGORITHMS],
      default: "HS256",
      description: "The one algorithm that this credential's tokens may use.",
    },
    secret: { ...SECRET, description: "The secret of an HS algorithm." },
    base64_secret: { type: "boolean", default: false, description: "true decodes `secret` from Base64." },
    public_key: { ...TEXT, description: "The public key of any other algorithm, as PEM." },
    private_key: { ...SECRET, description: "For the signing endpoint: PKCS#8, PKCS#1 or SEC1 PEM." },
    exp: {
      type: "integer",
      minimum: 1,
      default: 86_400,
      description: "For the signing endpoint: how many seconds a token lasts.",
    },
    lifetime_grace_period: {
      type: "integer",
      minimum: 0,
      default: 0,
      description: "Seconds of leeway on `exp` and `nbf`.",
    },
    scopes: { ...SCOPES, description: "The most that its tokens may claim." },
    vault: {
      type: "object",
      properties: {},
      description: "{} reads the keys from the top-level `vault`, at consumer/USERNAME/jwt-auth.",
    },
  },
} as const;

export type RouteOptions = OptionsOf<typeof schema>;
export type JwtOptions = OptionsOf<typeof consumerSchema>;
export type JwtGateway = Gateway<JwtOptions>;
