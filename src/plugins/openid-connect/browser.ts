// Handles a browser, which sends a session cookie or has yet to log in.
import { decodeJwt } from "jose";
import { answer, type Exchange, type Gateway, refusal } from "../../sdk/index.ts";
import { listOf, scopesOf } from "../shared/tokens/claims.ts";
import { admit, type Caller, type Rules, unauthorized } from "./admission.ts";
import { describeError } from "./client.ts";
import { Cookies } from "./cookies.ts";
import { Grants } from "./grants.ts";
import { addressOf, Login, redirect } from "./login.ts";
import type { Provider } from "./provider.ts";
import { renewer } from "./renewal.ts";
import { type Session, Sessions } from "./sessions.ts";

export interface Browser {
  hasSession(exchange: Exchange): boolean;
  handle(exchange: Exchange): Promise<Response | undefined>;
}

export function browser(provider: Provider, rules: Rules, gateway: Gateway): Browser {
  const { options } = provider;
  if ((options.session.secret ?? "").length < 16)
    throw new Error("session.secret has fewer than 16 characters");
  const cookies = new Cookies(options);
  const sessions = new Sessions(options, cookies);
  const grants = new Grants(provider);
  const login = new Login(provider, grants, cookies, sessions);
  const renew = renewer(options, grants, sessions.seal, gateway);

  async function withoutSession(
    exchange: Exchange,
    reason: string,
    startedAt?: number,
  ): Promise<Response | undefined> {
    if (options.unauth_action === "pass") return undefined;
    if (options.unauth_action === "deny") return unauthorized(options, reason);
    return refusal(await login.begin(exchange, startedAt), { code: "unauthenticated", reason });
  }

  async function withFreshToken(session: Session, exchange: Exchange): Promise<Session | string> {
    const left = session.expiresAt - Date.now();
    if (!options.renew_access_token_on_expiry || left > options.access_token_expires_leeway * 1000)
      return session;
    if (session.refreshToken === undefined)
      return left > 0 ? session : "the access token has expired, and there is no refresh token";
    const renewed = await renew(session, exchange);
    if (typeof renewed === "string") sessions.end(exchange);
    else await sessions.save(exchange, renewed);
    return renewed;
  }

  function callerOf({ idToken: text, user, accessToken, refreshToken, expiresAt, scope }: Session): Caller {
    const idToken = { text, claims: decodeJwt(text) };
    const claims = { ...user, ...idToken.claims };
    return {
      issuer: idToken.claims.iss as string,
      claims,
      scopes: options.scope_claim === undefined ? listOf(scope) : scopesOf(claims, options),
      document: { user: user ?? {}, access_token: accessToken, id_token: idToken.claims },
      accessToken: options.renew_access_token_on_expiry || Date.now() < expiresAt ? accessToken : undefined,
      user,
      idToken,
      refreshToken,
    };
  }

  async function logOut(exchange: Exchange): Promise<Response> {
    const session = await sessions.read(exchange);
    sessions.end(exchange);
    const server = await provider.discover(exchange);
    if (session && options.revoke_tokens_on_logout) {
      await grants
        .revoke(session, server)
        .catch((error: unknown) =>
          gateway.logError("Could not revoke a session's tokens", describeError(error)),
        );
    }
    const { post_logout_redirect_uri: next } = options;
    const url = URL.parse(server.end_session_endpoint ?? "");
    if (!url)
      return next
        ? redirect(next)
        : new Response("You are logged out.\n", { headers: { "cache-control": "no-store" } });
    url.searchParams.set("client_id", options.client_id);
    if (session) url.searchParams.set("id_token_hint", session.idToken);
    // Cognito has its own name for the parameter.
    const name = server.issuer.startsWith("https://cognito-idp.") ? "logout_uri" : "post_logout_redirect_uri";
    if (next) url.searchParams.set(name, addressOf(next, exchange));
    return redirect(url.href);
  }

  return {
    hasSession: (exchange) => sessions.isOffered(exchange),
    async handle(exchange) {
      exchange.isPrivate = true;
      if (login.isCallback(exchange)) return answer(await login.finish(exchange));
      if (exchange.path === options.logout_path) return answer(await logOut(exchange));
      cookies.hide(exchange);

      const resumed = await sessions.resume(exchange);
      if (typeof resumed === "string") return withoutSession(exchange, resumed);
      if (Date.now() - resumed.loggedInAt >= (options.refresh_session_interval ?? Infinity) * 1000)
        return withoutSession(exchange, "the provider has to confirm the session", resumed.startedAt);
      const session = await withFreshToken(resumed, exchange);
      if (typeof session === "string") return withoutSession(exchange, session);
      if (options.force_reauthorize) sessions.end(exchange);
      return admit(exchange, callerOf(session), rules);
    },
  };
}
