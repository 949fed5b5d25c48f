import { isLoopback } from "../../http/address.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import { hostOf, parseTarget } from "../../http/target.ts";
import type { Env } from "../../model/exchange.ts";
import type { Platform } from "../../model/gateway.ts";
import { ADMIN_TOKEN, MANAGE_TOKEN } from "../../model/secret.ts";
import { clientAddressOf } from "../request/client-address.ts";

/** `hidden` is for a gateway without an admin token, which answers as if these endpoints did not exist. */
export type Access = "manager" | "admin" | "local" | "needs_token" | "hidden";

const PROXY_HEADER = /^(?:forwarded|via|x-forwarded-.*|x-real-ip|true-client-ip|cf-ray|cdn-loop)$/;

/** Which kind of operator a request is from, if any. */
export async function accessOf(request: Request, env: Env, platform: Platform): Promise<Access> {
  const [admin, manage] = [tokenOf(env, ADMIN_TOKEN), tokenOf(env, MANAGE_TOKEN)];
  const [, offered = ""] = /^bearer +(.*)/i.exec(request.headers.get("authorization") ?? "") ?? [];
  const isOffered = async (token: string): Promise<boolean> =>
    token !== "" && crypto.subtle.timingSafeEqual(await digest(offered), await digest(token));
  // Scrapers hold the admin token, so it never writes, even if the two are the same.
  if (await isOffered(admin)) return "admin";
  if (await isOffered(manage)) return "manager";
  if (admin !== "") return "needs_token";
  return isLocal(request, platform) ? "local" : "hidden";
}

export function mayRead(access: Access): boolean {
  return access !== "needs_token" && access !== "hidden";
}

function tokenOf(env: Env, name: string): string {
  const bound = env[name] ?? "";
  // Any other binding would become a text such as `[object Object]`, which anyone could guess.
  if (typeof bound !== "string" && typeof bound !== "number")
    throw new GatewayError(503, "An operator's token is unavailable", { cause: `${name} is not text` });
  // A secret that was piped in from a file ends in a line break.
  return String(bound).trim();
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
    isLoopback(clientAddressOf(request, platform)) &&
    // These two keep out a web page that is open in the operator's browser.
    isLoopback(hostOf(authority)) &&
    (origin === null || origin === `${scheme}://${authority}`)
  );
}

/** Digests have one length, so comparing them gives away neither the token nor its length. */
function digest(text: string): Promise<ArrayBuffer> {
  return crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
}
