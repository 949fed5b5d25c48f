import { describe, expect, test } from "vitest";
import { PROBE } from "../../support/auth.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { closedPort, send } from "../../support/http.ts";
import { compileConfig, faultsOfPlugins } from "../../support/project.ts";
import { forge, pem } from "../jwt-auth/support.ts";
import { CLIENT_SECRET, pair, SESSION_SECRET, useProvider } from "./support.ts";

const provider = await useProvider();
const upstream = await useUpstream();
const usual = { client_id: "api", discovery: provider.discovery, bearer_only: true, timeout: 20 };
const asking = { client_secret: CLIENT_SECRET };
const METHODS = ["client_secret_basic", "client_secret_post", "client_secret_jwt", "private_key_jwt"];
const VARIANTS = {
  keys: { use_jwks: true, claim_validator: { audience: { match_with_client_id: true } } },
  pem: {
    public_key: pem(pair.publicKey, "pkcs1"),
    token_signing_alg_values_expected: "RS256",
    claim_validator: { issuer: { valid_issuers: ["mine"] } },
  },
  strict: {
    use_jwks: true,
    required_scopes: ["read"],
    claim_schema: { required: ["email"] },
    claim_validator: { audience: { claim: "azp", required: true } },
  },
  ask: { ...asking, introspection_interval: 60, introspection_addon_headers: ["X-Tenant"] },
  both: { ...asking, bearer_only: false, use_jwks: true, session: { secret: SESSION_SECRET } },
  wrong: { client_secret: "not the secret" },
  down: { use_jwks: true, discovery: `http://127.0.0.1:${await closedPort()}/` },
  slow: { ...asking, timeout: 0.2, introspection_endpoint: `${provider.url}/slow` },
  ...Object.fromEntries(
    METHODS.map((method) => [
      method,
      {
        ...asking,
        client_id: method,
        introspection_endpoint_auth_method: method,
        client_rsa_private_key: pem(pair.privateKey, "pkcs1"),
      },
    ]),
  ),
};
const routeOf = ([name, options]) => ({
  uri: `/${name}`,
  upstream: upstream.url,
  plugins: { "openid-connect": { ...usual, ...options } },
});
const limited = routeOf(["limited", VARIANTS.keys]);
limited.plugins["limit-count"] = { count: 1, time_window: 1e6, key: "consumer_name", rejected_code: 429 };
const gateway = await useGateway(
  { custom_plugins: ["probe.ts"], routes: [PROBE.route, limited, ...Object.entries(VARIANTS).map(routeOf)] },
  { files: PROBE.files },
);
const machine = { grant_types: ["client_credentials"], response_types: [], redirect_uris: [] };
provider.start([
  { ...machine, client_id: "api" },
  ...METHODS.map((method) => ({
    ...machine,
    client_id: method,
    token_endpoint_auth_method: method,
    jwks: { keys: [pair.publicKey.export({ format: "jwk" })] },
  })),
]);

const post = (path, fields) =>
  send(provider.port, path, {
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body: String(
      new URLSearchParams({ client_id: "client_secret_post", client_secret: CLIENT_SECRET, ...fields }),
    ),
  });
const opaque = async () =>
  (await post("/token", { grant_type: "client_credentials", scope: "read" })).json.access_token;
const get = (path, token, headers) =>
  gateway.send(path, { headers: { authorization: `Bearer ${token}`, ...headers } });
const status = async (...request) => (await get(...request)).status;

describe("a JWT", () => {
  test("names the consumer as jwt-auth does, and reaches the upstream with its claims", async () => {
    const token = provider.jwt({});
    expect(
      (await gateway.send("/keys", { headers: { "x-access-token": token, "x-id-token": "forged" } })).status,
    ).toBe(200);
    const { headers } = upstream.last;
    expect(headers).toMatchObject({ "x-consumer-username": `${provider.url}#ada`, "x-access-token": token });
    expect(JSON.parse(atob(headers["x-userinfo"]))).toMatchObject({ sub: "ada" });
    expect(headers).not.toHaveProperty("x-id-token");
    const statuses = [];
    for (const sub of ["ada", "ada", "bob"]) statuses.push(await status("/limited", provider.jwt({ sub })));
    expect(statuses).toEqual([200, 429, 200]);
  });

  test.each([
    ["/keys", { iss: "other" }, 401],
    ["/keys", { exp: 1 }, 401],
    ["/keys", { exp: undefined }, 401],
    ["/keys", { sub: "a\nb" }, 401],
    ["/keys", { aud: "other" }, 403],
    ["/keys", { aud: undefined }, 403],
    ["/keys", { aud: ["other", "api"], sub: undefined }, 200],
    ["/pem", { iss: "mine" }, 200],
    ["/pem", {}, 401],
    ["/strict", { azp: "x", email: "e", scp: ["read"] }, 200],
    ["/strict", { azp: "x", email: "e", scope: "reader" }, 403],
    ["/strict", { email: "e", scope: "read" }, 403],
    ["/strict", { azp: "x", scope: "read" }, 401],
    ["/both", {}, 200],
    ["/both", { exp: 1 }, 401],
    ["/down", {}, 503],
  ])("at %s with %j gets %i", async (path, claims, expected) => {
    expect(await status(path, provider.jwt(claims))).toBe(expected);
  });

  test.each(["HS256", "none", "RS256"])("that a client has signed with %s is refused", async (alg) => {
    const secret = VARIANTS.pem.public_key;
    expect(
      await status("/pem", forge({ iss: "mine", sub: "a", exp: 4e9 }, { header: { alg }, secret })),
    ).toBe(401);
  });

  test("that is absent or malformed gets APISIX's answers", async () => {
    const answerTo = async (headers, path = "/keys") => {
      const answer = await gateway.send(path, { headers });
      return [answer.status, answer.headers["www-authenticate"]];
    };
    expect(await answerTo({})).toEqual([401, 'Bearer realm="apisix"']);
    expect(await answerTo({ authorization: "Basic YTpi" })).toEqual([401, 'Bearer realm="apisix"']);
    expect(await answerTo({ authorization: "Bearer x" })).toEqual([
      401,
      'Bearer realm="apisix", error="invalid_token"',
    ]);
    expect(await answerTo({ authorization: "x" })).toEqual([400, undefined]);
    expect(await answerTo({}, "/both")).toEqual([302, undefined]);
  });
});

describe("introspection", () => {
  test.each(METHODS)("works with %s", async (method) => {
    expect([await status(`/${method}`, await opaque()), await status(`/${method}`, "unknown")]).toEqual([
      200, 401,
    ]);
    expect(upstream.last.headers["x-consumer-username"]).toBe(`${provider.url}?client_id#client_secret_post`);
  });

  test("gives 503 when the provider is slow, or does not know the gateway", async () => {
    provider.intercept = ({ url }) => url === "/slow";
    expect([await status("/slow", "t"), await status("/wrong", await opaque())]).toEqual([503, 503]);
  });

  test("is remembered for its interval, for the same headers", async () => {
    const token = await opaque();
    const tenants = [];
    provider.intercept = ({ headers }) =>
      void (headers["x-tenant"] && tenants.push([headers["x-tenant"], headers["user-agent"]]));
    for (const tenant of ["a", "a", "b"])
      expect(await status("/ask", token, { "x-tenant": tenant })).toBe(200);
    expect(tenants).toEqual([
      ["a", "Gatehouse"],
      ["b", "Gatehouse"],
    ]);
    await post("/token/revocation", { token });
    expect(await status("/ask", token, { "x-tenant": "a" })).toBe(200);
    await gateway.send("/probe?by=61");
    expect(await status("/ask", token, { "x-tenant": "a" })).toBe(401);
    expect(gateway.output.join()).not.toContain(token);
  });
});

describe("check", () => {
  const sound = { ...usual, use_jwks: true, audience: "api" };
  const login = { bearer_only: false, client_secret: "s", session: { secret: SESSION_SECRET } };

  test.each([
    [{ audience: undefined }, /warning: openid-connect checks no audience/],
    [{ use_jwks: false }, /error: .*needs `client_secret` for introspection/],
    [{ ...login, client_secret: undefined }, /error: .*needs `client_secret`/],
    [{ ...login, session: undefined }, /error: .*needs `session.secret`/],
    [{ ...login, session: { secret: "short" } }, /error: .*16 characters or more/],
    [
      { ...login, session: { ...login.session, storage: "redis", redis: { host: "r" } } },
      /error: .*`session.storage` is not supported/,
    ],
    [{ ...login, authorization_params: { state: "x" } }, /error: .*the gateway's own to set/],
    [{ ...login, redirect_uri: "//evil.test" }, /error: .*URL, or a path/],
    [{ ...login, token_endpoint_auth_method: "private_key_jwt" }, /error: .*needs `client_rsa_private_key`/],
    [{ par: { enabled: true } }, /error: .*`par.enabled` is not supported/],
    [{ dpop: { enabled: true, signing_alg: "ES256" } }, /error: .*`dpop.enabled` is not supported/],
    [{ default_group: "free" }, /error: .*`free`, which is not a consumer group/],
    [{ public_key: "junk" }, /error: .*not a key in PEM form/],
    [{ token_signing_alg_values_expected: "HS256" }, /error: .*must be among RS256/],
    [{ use_par: true }, /(?:error|defect): .*use_par/],
    [{ ssl_verify: false }, /warning: .*certificates are always checked/],
    [{ accept_none_alg: true }, /warning: .*signatures are always checked/],
    [{ proxy_opts: { http_proxy: "http://p" } }, /warning: .*has no proxy/],
    [{ cache_segment: "a" }, /warning: .*a cache of its own/],
    [
      { ...login, session: { ...login.session, cookie: { lifetime: 5, domain: "a" } } },
      /warning: .*cookie_domain/,
    ],
    [{ ...login, par: { enabled: false }, ssl_verify: true }, /^$/],
  ])("of %j says %s", async (options, message) => {
    expect(await faultsOfPlugins({ "openid-connect": { ...sound, ...options } })).toMatch(message);
  });

  test("a config that only verifies tokens gets no login code, and needs no migration", async () => {
    const { gateway: compiled } = await compileConfig({ routes: [routeOf(["a", sound])] });
    expect(compiled.state).toEqual({});
    expect(await compiled.bundle()).not.toMatch(/code_verifier|client_assertion_type/);
  });
});
