import { createPrivateKey } from "node:crypto";
import { CompactSign } from "jose";
import type { Claims, DraftRequest, StandIn } from "../../sdk/index.ts";
import { sendIn } from "../shared/credential-places.ts";
import { usualClaims } from "../shared/tokens/stand-in.ts";
import type { JwtOptions, RouteOptions } from "./schema.ts";

interface Settings {
  readonly options: RouteOptions;
}

const LIFETIME_SECONDS = 300;

function send(request: DraftRequest, token: string, { options }: Settings): void {
  sendIn(
    request,
    options,
    token,
    String(options.header).toLowerCase() === "authorization" ? "Bearer" : undefined,
  );
}

async function sendAs(
  request: DraftRequest,
  credential: JwtOptions,
  claims: Claims,
  settings: Settings,
): Promise<unknown> {
  const { algorithm: alg, secret, base64_secret: isBase64, private_key: privateKey } = credential;
  const key = alg.startsWith("HS")
    ? secret && Buffer.from(secret, isBase64 ? "base64" : "utf8")
    : privateKey && createPrivateKey(privateKey);
  if (!key || settings.options.jwks_uri) return false;
  const nbf = Math.floor(request.now / 1000);
  const all = {
    [settings.options.key_claim_name]: credential.key,
    ...settings.options.required_claims,
    nbf,
    exp: nbf + LIFETIME_SECONDS,
    ...claims,
  };
  const payload = JSON.stringify(
    Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null)),
  );
  return send(
    request,
    await new CompactSign(Buffer.from(payload)).setProtectedHeader({ typ: "JWT", alg }).sign(key),
    settings,
  );
}

export default {
  withSecret(credential, secret) {
    if (secret.includes("PRIVATE KEY")) return { ...credential, private_key: secret };
    const isShared = credential.algorithm.startsWith("HS");
    return { ...credential, secret, algorithm: isShared ? credential.algorithm : "HS256", vault: undefined };
  },

  sendCredential: (request, credential, settings) => sendAs(request, credential, {}, settings),

  async sendToken(request, claims, settings, { provider, credential }) {
    const { options } = settings;
    if (!options.jwks_uri) return credential !== undefined && sendAs(request, credential, claims, settings);
    const usual = usualClaims(options, options.audience_claim, [options.audience].flat()[0]);
    const nbf = Math.floor(request.now / 1000);
    return send(request, await provider.sign({ iss: options.issuer, ...usual, nbf, ...claims }), settings);
  },

  answer: ({ url }, { options }, provider) =>
    options.jwks_uri && new URL(options.jwks_uri).href === url ? Response.json(provider.keySet()) : undefined,
} satisfies StandIn<Settings, JwtOptions>;
