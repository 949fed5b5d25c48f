// Asks the provider about a token (RFC 7662).
import { LRUCache } from "lru-cache";
import * as oauth from "oauth4webapi";
import { sha256 } from "../../sdk/http.ts";
import { type Exchange, GatewayError } from "../../sdk/index.ts";
import { timeFaultOf } from "../shared/tokens/token.ts";
import type { Claims } from "../shared/tokens/variables.ts";
import type { BearerCheck, Verified } from "./admission.ts";
import { authenticationOf, callOptionsOf, describeError } from "./client.ts";
import { type Provider, providerDown } from "./provider.ts";

/** By a digest of the token and of who asked where, so that no token is kept. */
const answers = new LRUCache<string, Verified & { readonly until: number }>({
  max: 4096,
  maxSize: 1024 * 1024,
});

export function introspection(provider: Provider): BearerCheck {
  const { options } = provider;
  const { introspection_endpoint: endpoint, introspection_interval: interval } = options;
  const client = { client_id: options.client_id };
  const authentication = authenticationOf(options, options.introspection_endpoint_auth_method);
  const calling = callOptionsOf(options);
  const issuers = options.claim_validator?.issuer?.valid_issuers ?? [];
  const asker = JSON.stringify(options);

  /** With the endpoint given, discovery is not needed, and may not even be offered. */
  async function serverFor(exchange: Exchange): Promise<oauth.AuthorizationServer> {
    if (endpoint === undefined) return provider.discover(exchange);
    return {
      issuer: options.discovery.split("/.well-known/")[0] as string,
      introspection_endpoint: endpoint,
    };
  }

  async function ask(token: string, headers: [string, string][], exchange: Exchange): Promise<Verified> {
    const server = await serverFor(exchange);
    try {
      const additionalParameters = { token_type_hint: "access_token" };
      const settings = { ...calling, headers, additionalParameters };
      const response = await oauth.introspectionRequest(server, client, authentication, token, settings);
      const claims: Claims = await oauth.processIntrospectionResponse(server, client, response);
      return {
        claims,
        issuer: typeof claims.iss === "string" && /^[^#]+$/.test(claims.iss) ? claims.iss : server.issuer,
      };
    } catch (error) {
      throw error instanceof GatewayError
        ? error
        : providerDown(`introspection failed: ${describeError(error)}`);
    }
  }

  function faultOf({ claims, issuer }: Verified): string | undefined {
    if (claims.active !== true) return "the provider says that the token is not active";
    if (/refresh/i.test(`${claims.token_type} ${claims.token_use} ${claims.typ}`))
      return "the token is a refresh token";
    if (issuers.length > 0 && !issuers.includes(issuer)) return "the token is from another issuer";
    return timeFaultOf({ exp: claims.exp }, [], options.lifetime_grace_period);
  }

  return async (token, exchange) => {
    const headers = (options.introspection_addon_headers ?? []).flatMap((name): [string, string][] => {
      const value = exchange.headers.get(name);
      // `Authorization` is never passed on, since it carries the gateway's own credentials.
      return value === null || name.toLowerCase() === "authorization" ? [] : [[name, value]];
    });
    const key = sha256(asker + JSON.stringify([token, headers]));
    const known = answers.get(key);
    if (known && Date.now() < known.until) return known;

    const answer = await ask(token, headers, exchange);
    const fault = faultOf(answer);
    if (fault) return fault;
    const until = Math.min(
      expiryOf(answer.claims, "exp") ?? Infinity,
      expiryOf(answer.claims, options.introspection_expiry_claim) ?? Infinity,
      interval > 0 ? Date.now() + interval * 1000 : Infinity,
    );
    if (until < Infinity) answers.set(key, { ...answer, until }, { size: JSON.stringify(answer).length });
    return answer;
  };
}

/** `exp` is a time. Any other member, such as `expires_in`, is a number of seconds from now, unless it is too large for that. */
function expiryOf(claims: Claims, name: string): number | undefined {
  const value = claims[name];
  if (typeof value !== "number") return undefined;
  return name === "exp" || value > 1e9 ? value * 1000 : Date.now() + value * 1000;
}
