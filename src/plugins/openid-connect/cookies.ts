// The plugin's cookies: NAME, and NAME.SUFFIX for all the others.
import { cookieValues } from "../../sdk/http.ts";
import type { Exchange } from "../../sdk/index.ts";
import type { Options } from "./schema.ts";
import { Seal } from "./seal.ts";

const SUFFIX = /^(?:|\.[2-9]|\.seen|\.login[\w-]*)$/;

export class Cookies {
  readonly #options: Options;

  constructor(options: Options) {
    this.#options = options;
  }

  /**
   * The seal depends on the login options, so routes share a session only if a login on either would give the
   * same one.
   */
  sealFor<Value>(use: string): Seal<Value> {
    const {
      discovery,
      client_id: id,
      scope,
      authorization_params: extra = {},
      force_reauthorize: once,
      session,
    } = this.#options;
    const place = [session.cookie_name, session.cookie_path, session.cookie_domain];
    return new Seal(session.secret as string, [
      use,
      discovery,
      id,
      scope,
      Object.entries(extra).sort(),
      once,
      place,
    ]);
  }

  get(exchange: Exchange, suffix: string): string | undefined {
    return cookieValues(exchange.sentHeader("cookie"), this.#options.session.cookie_name + suffix)[0];
  }

  /** The suffixes of those that the browser has sent, the oldest first. */
  sent(exchange: Exchange): string[] {
    const pairs = exchange.sentHeader("cookie")?.split(";") ?? [];
    return [...new Set(pairs.flatMap((pair) => this.#suffixOf(pair) ?? []))];
  }

  /** Without `maxAge`, the browser keeps it until it closes. */
  set(exchange: Exchange, suffix: string, value: string, maxAge?: number): void {
    const { session, redirect_uri: back } = this.#options;
    // A browser drops a cookie with such a name or SameSite unless it is Secure.
    const needsSecure =
      session.cookie_same_site === "None" || /^__(?:Host|Secure)-/.test(session.cookie_name);
    const isSecure =
      session.cookie_secure ?? (needsSecure || exchange.scheme === "https" || back?.startsWith("https:"));
    // The provider's redirect back is a cross-site request, with which a browser would not send a Strict
    // cookie.
    const sameSite =
      suffix.startsWith(".login") && session.cookie_same_site === "Strict" ? "Lax" : session.cookie_same_site;
    const parts = [
      `${session.cookie_name}${suffix}=${value}`,
      `Path=${session.cookie_path}`,
      session.cookie_domain && `Domain=${session.cookie_domain}`,
      maxAge !== undefined && `Max-Age=${maxAge}`,
      sameSite !== "Default" && `SameSite=${sameSite}`,
      isSecure && "Secure",
      session.cookie_http_only && "HttpOnly",
    ];
    exchange.setResponseHeader("set-cookie", parts.filter(Boolean).join("; "));
    // No cache may hand this answer, and so the cookie, to another user.
    exchange.setResponseHeader("cache-control", "no-store");
  }

  remove(exchange: Exchange, suffix: string): void {
    this.set(exchange, suffix, "", 0);
  }

  /** Removes the plugin's cookies from the upstream's request. They are large, and it could not read them. */
  hide(exchange: Exchange): void {
    const pairs = exchange.headers.get("cookie")?.split(";") ?? [];
    const others = pairs.filter((pair) => this.#suffixOf(pair) === undefined);
    if (others.length < pairs.length) exchange.setTrustedHeader("cookie", others.join(";").trim() || null);
  }

  #suffixOf(pair: string): string | undefined {
    const { cookie_name: stem } = this.#options.session;
    const name = pair.split("=", 1)[0]?.trim() ?? "";
    const suffix = name.slice(stem.length);
    return name.startsWith(stem) && SUFFIX.test(suffix) ? suffix : undefined;
  }
}
