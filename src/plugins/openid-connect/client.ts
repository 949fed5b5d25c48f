// The gateway as the provider's client: how it calls the provider's endpoints, and proves itself there.
import { importPKCS8, SignJWT } from "jose";
import * as oauth from "oauth4webapi";
import { respond } from "../../sdk/index.ts";
import { importOnce } from "../shared/imported-keys.ts";
import { callService } from "../shared/service-call.ts";
import { decodePem } from "../shared/tokens/public-keys.ts";
import { assertionAlgorithmOf } from "./check.ts";
import { providerDown } from "./provider.ts";
import type { Options } from "./schema.ts";

type Method = Options["token_endpoint_auth_method"];

/** For any request of the library. A provider that is down, late or overloaded throws a 503. */
export function callOptionsOf({ discovery, introspection_endpoint: endpoint, timeout }: Options) {
  return {
    [oauth.allowInsecureRequests]: [discovery, endpoint].some((url) => url?.startsWith("http:")),
    async [oauth.customFetch](url: string, init: object): Promise<Response> {
      const answer = await callService(url, init, Math.ceil(timeout * 1000)).catch((cause: unknown) => {
        throw providerDown(cause);
      });
      if (answer.status >= 500 || answer.status === 429) throw providerDown(`status ${answer.status}`);
      return respond(answer.status, answer.bytes, answer.headers);
    },
  };
}

export function authenticationOf(options: Options, method: Method): oauth.ClientAuth {
  const { client_id: id, client_secret: secret } = options;
  if (method === "private_key_jwt") return asserting(options, method);
  if (secret === undefined) return oauth.None();
  if (method === "client_secret_jwt") return asserting(options, method);
  if (method === "client_secret_post") return oauth.ClientSecretPost(secret);
  // The library's Basic authentication also escapes `-`, `_` and `.`, which some providers do not decode.
  const basic = `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`;
  return (_server, _client, _body, headers) => headers.set("authorization", basic);
}

/** Signs a client assertion. The library's own methods take neither an algorithm nor a lifetime. */
function asserting(options: Options, method: Method): oauth.ClientAuth {
  const {
    client_id: id,
    client_rsa_private_key: pem = "",
    client_jwt_assertion_audience: audience,
  } = options;
  const alg = assertionAlgorithmOf(options, method);
  const hasPair = method === "private_key_jwt";
  return async (server, _client, body) => {
    const key = hasPair
      ? await importOnce(pem, `${alg} assertion`, async () =>
          importPKCS8(decodePem(pem, "private", alg), alg),
        )
      : new TextEncoder().encode(options.client_secret);
    if (!key) throw new Error(`client_rsa_private_key is not a key for ${alg}`);
    const assertion = new SignJWT({ iss: id, sub: id, jti: crypto.randomUUID() })
      .setProtectedHeader({ alg, typ: "JWT", kid: hasPair ? options.client_rsa_private_key_id : undefined })
      .setAudience(audience ?? server.token_endpoint ?? server.introspection_endpoint ?? server.issuer)
      .setIssuedAt()
      .setExpirationTime(`${options.client_jwt_assertion_expires_in}s`);
    body.set("client_id", id);
    body.set("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer");
    body.set("client_assertion", await assertion.sign(key));
  };
}

/**
 * What went wrong, for the log. The library's errors carry the tokens as their cause, so the cause is never
 * included.
 */
export function describeError(error: unknown): string {
  const code = (error as { error?: unknown }).error;
  if (typeof code === "string" && /^\w{1,40}$/.test(code)) return `the provider answered ${code}`;
  if (error instanceof oauth.WWWAuthenticateChallengeError)
    return "the provider did not accept the gateway's credentials";
  return error instanceof Error ? error.message : "an unknown fault";
}
