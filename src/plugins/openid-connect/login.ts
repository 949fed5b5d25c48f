// The way to the provider's login page and back: the authorization code flow, with PKCE and a nonce.
import * as oauth from "oauth4webapi";
import { soleValue } from "../../sdk/auth.ts";
import { queryValues } from "../../sdk/http.ts";
import { type Exchange, GatewayError } from "../../sdk/index.ts";
import type { Cookies } from "./cookies.ts";
import type { Challenge, Grants } from "./grants.ts";
import { type Provider, providerDown } from "./provider.ts";
import type { Seal } from "./seal.ts";
import type { Sessions } from "./sessions.ts";

interface Purpose {
  /** A path of this site, with its query. */
  readonly returnTo: string;
  readonly restarts: number;
  /** Set when the provider is only asked whether a session's user is still logged in. */
  readonly sessionStartedAt?: number;
}

interface Attempt extends Challenge, Purpose {
  readonly at: number;
}

const DEFAULT_CALLBACK = "/.apisix/redirect";
const LOGIN = ".login";
/** An attempt is good for ten minutes. Its cookie stays for longer, so that a late one can start again. */
const GOOD_MS = 600_000;
const COOKIE_SECONDS = 3600;
const MAX_RESTARTS = 3;
const MAX_ATTEMPTS = 5;
const MAX_RETURN_LENGTH = 1500;

export function redirect(location: string): Response {
  return new Response(null, { status: 302, headers: { location, "cache-control": "no-store" } });
}

/** Makes a configured path into a URL on the site that the browser has called. */
export function addressOf(urlOrPath: string, { request }: Exchange): string {
  return urlOrPath.startsWith("/") ? new URL(request.url).origin + urlOrPath : urlOrPath;
}

export class Login {
  readonly #provider: Provider;
  readonly #grants: Grants;
  readonly #cookies: Cookies;
  readonly #sessions: Sessions;
  readonly #seal: Seal<Attempt>;
  readonly #callbackPath: string | undefined;

  constructor(provider: Provider, grants: Grants, cookies: Cookies, sessions: Sessions) {
    const { redirect_uri: uri } = provider.options;
    this.#provider = provider;
    this.#grants = grants;
    this.#cookies = cookies;
    this.#sessions = sessions;
    this.#seal = cookies.sealFor("login");
    this.#callbackPath = uri && new URL(uri, "http://host").pathname;
  }

  isCallback({ rawPath, rawQuery }: Exchange): boolean {
    if (this.#callbackPath === undefined) return rawPath.endsWith(DEFAULT_CALLBACK);
    // The callback's path may also be an ordinary page, so only a request with `state` is a callback.
    return rawPath === this.#callbackPath && queryValues(rawQuery, "state").length > 0;
  }

  begin(exchange: Exchange, sessionStartedAt?: number): Promise<Response> {
    // A browser takes `//host` and `/\host` for another site.
    const path = exchange.rawPath.replace(/^[/\\]*/, "/");
    const target = exchange.rawQuery === "" ? path : `${path}?${exchange.rawQuery}`;
    const returnTo = [target, path].find((each) => each.length <= MAX_RETURN_LENGTH) ?? "/";
    const fallback = (returnTo === "/" ? "" : path.replace(/\/$/, "")) + DEFAULT_CALLBACK;
    const { redirect_uri: uri = fallback } = this.#provider.options;
    return this.#send(exchange, addressOf(uri, exchange), { returnTo, restarts: 0, sessionStartedAt });
  }

  async finish(exchange: Exchange): Promise<Response> {
    const attempt = await this.#claim(exchange);
    if (!attempt) {
      const reason = "the state is not that of a login which this browser began";
      throw new GatewayError(400, "This login is unknown or already used", { code: "login_failed", reason });
    }
    const { redirectUri, returnTo, restarts, sessionStartedAt } = attempt;
    const answer = new URLSearchParams(exchange.rawQuery);
    const error = answer.get("error");
    const isLoggedOut = error !== null && sessionStartedAt !== undefined;
    if (isLoggedOut) this.#sessions.end(exchange);
    if (isLoggedOut || error === "temporarily_unavailable" || Date.now() - attempt.at > GOOD_MS) {
      if (restarts < MAX_RESTARTS)
        return this.#send(exchange, redirectUri, { returnTo, restarts: restarts + 1 });
      throw new GatewayError(500, "Login failed", {
        code: "login_failed",
        cause: `it was started again ${MAX_RESTARTS} times`,
      });
    }
    if (error === "access_denied")
      throw new GatewayError(403, "The identity provider denied the login", { code: "login_failed" });

    const session = await this.#grants.redeem(answer, attempt, exchange);
    if (typeof session === "string")
      throw new GatewayError(500, "Login failed", { code: "login_failed", cause: session });
    await this.#sessions.save(exchange, { ...session, startedAt: sessionStartedAt ?? session.startedAt });
    return redirect(returnTo);
  }

  async #send(exchange: Exchange, redirectUri: string, purpose: Purpose): Promise<Response> {
    const { client_id: id, scope, authorization_params: extra } = this.#provider.options;
    const url = URL.parse((await this.#provider.discover(exchange)).authorization_endpoint ?? "");
    if (!url) throw providerDown("its discovery document has no authorization_endpoint");
    const state = oauth.generateRandomState();
    const nonce = oauth.generateRandomNonce();
    const verifier = oauth.generateRandomCodeVerifier();
    const parameters = {
      scope: scope.split(" ").includes("openid") ? scope : `openid ${scope}`,
      ...extra,
      ...(purpose.sessionStartedAt !== undefined && { prompt: "none" }),
      response_type: "code",
      client_id: id,
      redirect_uri: redirectUri,
      state,
      nonce,
      code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    };
    for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, String(value));

    // Each tab has a cookie of its own. A page's images and scripts, which may be hundreds, share one.
    const isPage = (exchange.sentHeader("sec-fetch-mode") ?? "navigate") === "navigate";
    const earlier = this.#cookies.sent(exchange).filter((suffix) => suffix.startsWith(`${LOGIN}-`));
    for (const suffix of earlier.slice(0, 1 - MAX_ATTEMPTS).slice(0, 20))
      this.#cookies.remove(exchange, suffix);
    const sealed = await this.#seal.encrypt({
      ...purpose,
      state,
      nonce,
      verifier,
      redirectUri,
      at: Date.now(),
    });
    this.#cookies.set(exchange, isPage ? suffixOf(state) : LOGIN, sealed, COOKIE_SECONDS);
    return redirect(url.href);
  }

  /** The attempt that the answer's `state` names. Its cookie is removed, so it counts once. */
  async #claim(exchange: Exchange): Promise<Attempt | undefined> {
    const state = soleValue(queryValues(exchange.rawQuery, "state")) ?? "";
    for (const suffix of [suffixOf(state), LOGIN]) {
      const attempt = await this.#seal.decrypt(this.#cookies.get(exchange, suffix));
      if (attempt?.state !== state) continue;
      this.#cookies.remove(exchange, suffix);
      return attempt;
    }
    return undefined;
  }
}

function suffixOf(state: string): string {
  return `${LOGIN}-${state.slice(0, 8)}`;
}
