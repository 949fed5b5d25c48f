import { CompactSign } from "jose";
import { soleValue } from "../../sdk/auth.ts";
import { queryValues } from "../../sdk/http.ts";
import type { Exchange } from "../../sdk/index.ts";
import { KEY_FIELDS, keyOf, UNAVAILABLE } from "./keys.ts";
import type { JwtGateway } from "./schema.ts";

/** Answers `?key=KEY&payload=JSON` with a token. */
export async function sign(exchange: Exchange, gateway: JwtGateway): Promise<Response> {
  const key = soleValue(queryValues(exchange.rawQuery, "key"));
  if (!key) return refusal(400, "one key is required");
  const payload = parseObject(soleValue(queryValues(exchange.rawQuery, "payload")) ?? "{}");
  if (!payload) return refusal(400, "payload must be a JSON object");
  const [credential] = await gateway.findCredentials("key", key, KEY_FIELDS);
  if (!credential) return refusal(404, "no consumer has this key");
  // A key is visible in every token, so knowing one is no proof of owning it.
  if (exchange.consumer && exchange.consumer.username !== credential.consumer.username)
    return refusal(403, "a consumer can have only its own keys signed");
  const signingKey = await keyOf(credential, "private_key", gateway);
  if (!signingKey || signingKey === UNAVAILABLE) return refusal(503, "failed to sign jwt");

  const { algorithm, exp } = credential.options;
  const claims = { ...payload, key, exp: Math.floor(Date.now() / 1000) + exp };
  const token = await new CompactSign(new TextEncoder().encode(JSON.stringify(claims)))
    .setProtectedHeader({ typ: "JWT", alg: algorithm })
    .sign(signingKey);
  return new Response(token, { headers: { "content-type": "text/plain", "cache-control": "no-store" } });
}

function parseObject(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    // What is nested too deeply to be written again throws here.
    return JSON.stringify(value).startsWith("{") ? (value as object) : undefined;
  } catch {
    return undefined;
  }
}

function refusal(status: number, message: string): Response {
  return Response.json({ message }, { status });
}
