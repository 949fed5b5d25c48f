import { createPrivateKey } from "node:crypto";
import { CompactSign } from "jose";
import type { Claims, DraftRequest, OptionsOf, StandIn } from "../../sdk/index.ts";
import type { JwtOptions, schema } from "./schema.ts";

interface Settings {
  readonly options: OptionsOf<typeof schema>;
  readonly provider?: {
    readonly uri: string;
    readonly issuer: string;
    readonly audiences: readonly string[];
  };
}

const LIFETIME_SECONDS = 300;

function send(request: DraftRequest, token: string, { options: { header } }: Settings): void {
  request.headers.set(header, header.toLowerCase() === "authorization" ? `Bearer ${token}` : token);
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
  if (!key || settings.provider) return false;
  const nbf = Math.floor(request.now / 1000);
  const all = {
    [settings.options.key_claim_name]: credential.key,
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
    if (!settings.provider) return credential !== undefined && sendAs(request, credential, claims, settings);
    const { issuer, audiences } = settings.provider;
    const nbf = Math.floor(request.now / 1000);
    return send(
      request,
      await provider.sign({ iss: issuer, aud: audiences[0], sub: "tester", nbf, ...claims }),
      settings,
    );
  },

  answer: ({ url }, settings, provider) =>
    settings.provider && new URL(settings.provider.uri).href === url
      ? Response.json(provider.keySet())
      : undefined,
} satisfies StandIn<Settings, JwtOptions>;
