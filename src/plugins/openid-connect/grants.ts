// The gateway's calls to the provider for a browser: exchanging a code for tokens, refreshing them, and
// revoking them.
import { decodeJwt } from "jose";
import * as oauth from "oauth4webapi";
import { type Exchange, GatewayError } from "../../sdk/index.ts";
import { readToken } from "../shared/tokens/token.ts";
import type { Claims } from "../shared/tokens/variables.ts";
import { authenticationOf, callOptionsOf, describeError } from "./client.ts";
import type { Provider } from "./provider.ts";
import type { Session } from "./sessions.ts";

/** What must come back from the provider for a login to be the one that this browser began. */
export interface Challenge {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
  readonly redirectUri: string;
}

/** Each method throws if the provider is unavailable. Any other failure is returned as text, for the log. */
export class Grants {
  readonly #provider: Provider;
  readonly #client: oauth.Client;
  readonly #authentication: oauth.ClientAuth;
  readonly #calling: ReturnType<typeof callOptionsOf>;

  constructor(provider: Provider) {
    const { options } = provider;
    this.#provider = provider;
    this.#client = { client_id: options.client_id, [oauth.clockTolerance]: options.iat_slack };
    this.#authentication = authenticationOf(options, options.token_endpoint_auth_method);
    this.#calling = callOptionsOf(options);
  }

  async redeem(answer: URLSearchParams, challenge: Challenge, exchange: Exchange): Promise<Session | string> {
    const server = await this.#provider.discover(exchange);
    const client = this.#client;
    return orFault(async () => {
      const { state, redirectUri, verifier, nonce } = challenge;
      const code = oauth.validateAuthResponse(server, client, answer, state);
      const response = await oauth.authorizationCodeGrantRequest(
        server,
        client,
        this.#authentication,
        code,
        redirectUri,
        verifier,
        this.#calling,
      );
      const expected = { expectedNonce: nonce, requireIdToken: true };
      const tokens = await oauth.processAuthorizationCodeResponse(server, client, response, expected);
      const idToken = tokens.id_token as string;
      const { sub } = await this.#verified(idToken, exchange);
      const user = await this.#userOf(server, tokens.access_token, sub as string);
      const now = Date.now();
      const { scope } = this.#provider.options;
      return this.#with(
        { id: crypto.randomUUID(), startedAt: now, loggedInAt: now, idToken, scope, user },
        tokens,
      );
    });
  }

  async refresh(session: Session, exchange: Exchange): Promise<Session | string> {
    const server = await this.#provider.discover(exchange);
    return orFault(async () => {
      const token = session.refreshToken as string;
      const response = await oauth.refreshTokenGrantRequest(
        server,
        this.#client,
        this.#authentication,
        token,
        this.#calling,
      );
      const tokens = await oauth.processRefreshTokenResponse(server, this.#client, response);
      if (
        tokens.id_token &&
        (await this.#verified(tokens.id_token, exchange)).sub !== decodeJwt(session.idToken).sub
      )
        throw new Error("the new ID token is another user's");
      return this.#with(session, tokens);
    });
  }

  /** Revokes the session's tokens. Throws if one of them may still be valid. */
  async revoke({ refreshToken, accessToken }: Session, server: oauth.AuthorizationServer): Promise<void> {
    const tokens = Object.entries({ refresh_token: refreshToken, access_token: accessToken });
    await Promise.all(
      tokens.map(async ([kind, token]) => {
        if (token === undefined) return;
        const settings = { ...this.#calling, additionalParameters: { token_type_hint: kind } };
        const response = await oauth.revocationRequest(
          server,
          this.#client,
          this.#authentication,
          token,
          settings,
        );
        await oauth.processRevocationResponse(response);
      }),
    );
  }

  /** The library checks an ID token's claims, and leaves its signature to us. */
  async #verified(text: string, exchange: Exchange): Promise<Claims> {
    const token = readToken(text);
    const fault = token ? await this.#provider.faultOfIdToken(token, exchange) : "it is too long";
    if (!token || fault) throw new Error(`the ID token is not good: ${fault}`);
    return token.claims;
  }

  /**
   * Fetches the user's info. Many providers refuse this for a token that was issued for an API, and the ID
   * token is then used instead.
   */
  async #userOf(
    server: oauth.AuthorizationServer,
    token: string,
    subject: string,
  ): Promise<Claims | undefined> {
    if (server.userinfo_endpoint === undefined) return undefined;
    const response = await oauth.userInfoRequest(server, this.#client, token, this.#calling);
    return response.ok ? oauth.processUserInfoResponse(server, this.#client, subject, response) : undefined;
  }

  #with(
    session: Omit<Session, "savedAt" | "accessToken" | "expiresAt">,
    tokens: oauth.TokenEndpointResponse,
  ): Session {
    const now = Date.now();
    return {
      ...session,
      savedAt: now,
      accessToken: tokens.access_token,
      expiresAt: now + (tokens.expires_in ?? this.#provider.options.access_token_expires_in) * 1000,
      refreshToken: tokens.refresh_token ?? session.refreshToken,
      idToken: tokens.id_token ?? session.idToken,
      scope: tokens.scope ?? session.scope,
    };
  }
}

async function orFault(work: () => Promise<Session>): Promise<Session | string> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof GatewayError) throw error;
    return describeError(error);
  }
}
