// The provider as its discovery document describes it.
import { compactVerify, importSPKI } from "jose";
import type { AuthorizationServer } from "oauth4webapi";
import { RemoteJson } from "../../sdk/http.ts";
import { type Exchange, type Gateway, GatewayError } from "../../sdk/index.ts";
import { importOnce } from "../shared/imported-keys.ts";
import { type Keys, publishedKeys } from "../shared/tokens/key-set.ts";
import { decodePem, PROVIDER_ALGORITHMS } from "../shared/tokens/public-keys.ts";
import { isSigned, type Token } from "../shared/tokens/token.ts";
import { faultOfToken, UNDECIDED } from "../shared/tokens/verify.ts";
import type { Options } from "./schema.ts";

const KEPT_MS = 86_400_000;
/** Endpoints seldom move, so an old discovery document is still used during an outage. */
const STALE_MS = 7 * KEPT_MS;

const documents = new Map<string, RemoteJson<AuthorizationServer>>();

export function providerDown(cause: unknown): GatewayError {
  return new GatewayError(503, "The identity provider is unavailable", { cause });
}

export class Provider {
  readonly options: Options;
  readonly #gateway: Gateway;
  readonly #document: RemoteJson<AuthorizationServer>;
  readonly #algorithms: readonly string[];
  #published: { readonly url: string; readonly keys: Keys } | undefined;

  constructor(options: Options, gateway: Gateway) {
    const { discovery: url, timeout } = options;
    const name = `${timeout} ${url}`;
    this.options = options;
    this.#gateway = gateway;
    this.#algorithms = [options.token_signing_alg_values_expected ?? PROVIDER_ALGORITHMS].flat();
    this.#document =
      documents.get(name) ??
      new RemoteJson({
        timeoutMs: Math.ceil(timeout * 1000),
        request: () => ({ url, headers: { accept: "application/json" } }),
        parse: asServer,
        onFailure: (cause) => gateway.logError("Could not read an identity provider's configuration", cause),
      });
    documents.set(name, this.#document);
  }

  async discover({ context }: Exchange): Promise<AuthorizationServer> {
    const server = await this.#document.get(KEPT_MS, context, STALE_MS);
    if (!server) throw providerDown("its discovery document could not be read");
    return server;
  }

  /** Why a bearer token is not this provider's. Undefined if it is. */
  async faultOfAccessToken(token: Token, exchange: Exchange): Promise<string | undefined> {
    const { public_key: pem, claim_validator: validator, lifetime_grace_period: leeway } = this.options;
    const listed = validator?.issuer?.valid_issuers;
    const issuers = listed?.length ? listed : [(await this.discover(exchange)).issuer];
    const keys = pem === undefined ? this.#keysOf(await this.discover(exchange)) : givenKey(pem);
    return this.#faultOf(token, keys, issuers, leeway, exchange);
  }

  async faultOfIdToken(token: Token, exchange: Exchange): Promise<string | undefined> {
    const server = await this.discover(exchange);
    return this.#faultOf(token, this.#keysOf(server), [server.issuer], this.options.iat_slack, exchange);
  }

  async #faultOf(
    token: Token,
    keys: Keys,
    issuers: readonly string[],
    leeway: number,
    { context }: Exchange,
  ): Promise<string | undefined> {
    const trust = { keys, issuers, leeway, algorithms: this.#algorithms, required: ["exp"] };
    const fault = await faultOfToken(token, trust, context);
    if (fault === UNDECIDED) throw providerDown("its keys could not be read");
    return fault;
  }

  #keysOf({ jwks_uri: url }: AuthorizationServer): Keys {
    if (url === undefined) throw providerDown("its discovery document has no jwks_uri");
    if (this.#published?.url !== url) {
      const { jwk_expires_in: kept, timeout } = this.options;
      const timing = { keptMs: kept * 1000, timeoutMs: Math.ceil(timeout * 1000) };
      this.#published = { url, keys: publishedKeys(url, timing, this.#gateway) };
    }
    return this.#published.keys;
  }
}

function asServer(document: unknown): AuthorizationServer {
  const server = document as AuthorizationServer;
  if (typeof server?.issuer !== "string" || !/^[^#]+$/.test(server.issuer))
    throw new Error("it has no issuer");
  return server;
}

function givenKey(pem: string): Keys {
  return {
    async verify(token) {
      const algorithm = token.algorithm as string;
      const key = await importOnce(pem, algorithm, async () =>
        importSPKI(decodePem(pem, "public", algorithm), algorithm),
      );
      const isGood =
        key && (await isSigned(token, key, () => compactVerify(token.text, key)).catch(() => false));
      return isGood ? "signed" : "bad signature";
    },
  };
}
