import { GatewayError } from "../../http/gateway-error.ts";
import { hostOf, parseTarget } from "../../http/target.ts";
import type { Env } from "../../model/exchange.ts";
import type { Platform } from "../../model/gateway.ts";
import { ADMIN_TOKEN } from "../../model/secret.ts";
import { clientAddressOf } from "../client-address.ts";

/** `hidden` is for a gateway without a token, which does not admit to having these endpoints. */
type Access = "granted" | "needs_token" | "hidden";

const LOOPBACK = /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/;
const PROXY_HEADER = /^(?:forwarded|via|x-forwarded-.*|x-real-ip|true-client-ip|cf-ray|cdn-loop)$/;

/** Whether a request is an operator's. */
export async function accessOf(request: Request, env: Env, platform: Platform): Promise<Access> {
  const bound = env[ADMIN_TOKEN] ?? "";
  // Anything else would turn into a text that anyone can guess.
  if (typeof bound !== "string" && typeof bound !== "number")
    throw new GatewayError(503, "The admin token is unavailable", { cause: `${ADMIN_TOKEN} is not text` });
  // A secret that was piped in from a file ends in a line break.
  const token = String(bound).trim();
  if (token === "") return isLocal(request, platform) ? "granted" : "hidden";
  const [, offered = ""] = /^bearer +(.*)/i.exec(request.headers.get("authorization") ?? "") ?? [];
  return crypto.subtle.timingSafeEqual(await digest(offered), await digest(token))
    ? "granted"
    : "needs_token";
}

function isLocal(request: Request, platform: Platform): boolean {
  const { target, clientIpHeader } = platform;
  const { scheme, authority } = parseTarget(request.url);
  // Under `wrangler dev` the address header is the platform's own. Under `serve` only a proxy sends one.
  const addressHeaders = target === "serve" ? ["cf-connecting-ip", clientIpHeader] : [];
  const origin = request.headers.get("origin");
  return (
    target !== "deploy" &&
    ![...request.headers.keys()].some((name) => PROXY_HEADER.test(name) || addressHeaders.includes(name)) &&
    LOOPBACK.test(clientAddressOf(request, platform)) &&
    // These two keep out a web page that is open in the operator's browser.
    LOOPBACK.test(hostOf(authority)) &&
    (origin === null || origin === `${scheme}://${authority}`)
  );
}

/** Digests have one length, so comparing them gives away neither the token nor its length. */
function digest(text: string): Promise<ArrayBuffer> {
  return crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
}
