// A tool call is its operation's own request, and a list has only what the caller may call.
import { createHash } from "node:crypto";
import { text } from "node:stream/consumers";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { listen } from "../../support/http.ts";
import { document, taking } from "../../support/openapi.ts";
import { apiOf, monthly, TOKENS } from "../accounts/support.ts";
import { CLIENTS, connect, parameter, rpcOf } from "./support.ts";

const { publicKey, privateKey } = await generateKeyPair("ES256");
const tokenFor = (scope, aud = "shop") =>
  new SignJWT({ scope, aud, sub: "ada", iss: issuer.url })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1h")
    .sign(privateKey);
const bearer = async (...args) => ({ authorization: `Bearer ${await tokenFor(...args)}` });

/** An authorization server whose code is the scope that was granted, with the PKCE challenge. */
const issuer = await listen(async (request, response) => {
  const send = (json) => response.setHeader("content-type", "application/json").end(JSON.stringify(json));
  if (request.url === "/keys") return send({ keys: [await exportJWK(publicKey)] });
  if (request.url !== "/token") {
    return send({
      issuer: issuer.url,
      authorization_endpoint: `${issuer.url}/authorize`,
      token_endpoint: `${issuer.url}/token`,
      jwks_uri: `${issuer.url}/keys`,
      response_types_supported: ["code"],
      code_challenge_methods_supported: ["S256"],
    });
  }
  const form = new URLSearchParams(await text(request));
  const { scope, challenge } = JSON.parse(form.get("code"));
  if (createHash("sha256").update(form.get("code_verifier")).digest("base64url") !== challenge)
    return response.writeHead(400).end();
  return send({ access_token: await tokenFor(scope), token_type: "Bearer", scope });
});
afterAll(issuer.stop);

const needs = (...scopes) => ({ security: [{ key: scopes }, { oauth: scopes }] });
const shop = (base, rest = needs()) =>
  document(
    {
      "/status": { get: { operationId: "status", security: [] } },
      "/orders": {
        get: { operationId: "listOrders", ...needs("read") },
        post: {
          operationId: "addOrder",
          ...needs("write"),
          ...taking({ type: "object", required: ["sku"] }),
        },
      },
      "/users/me": { get: { operationId: "me" } },
      "/users/admins": { get: { operationId: "admins" } },
      "/users/{id}": { get: { operationId: "user", parameters: [parameter("id", "path")] } },
      "/users/{id}/secrets": { get: { operationId: "secrets", parameters: [parameter("id", "path")] } },
    },
    {
      servers: [{ url: base }],
      components: {
        securitySchemes: { key: { type: "apiKey", in: "header", name: "X-Key" }, oauth: { type: "oauth2" } },
      },
      ...rest,
    },
  );

const upstream = await useUpstream();
const tools = ["status", "listOrders", "addOrder", "user"];
const mount = (name, more, mcp = {}) => ({
  openapi: `${name}.json`,
  upstream: upstream.url,
  mcp: { path: `/${name}/mcp`, tools, ...mcp },
  ...more,
});
const byKey = { key: { "key-auth": {} }, oauth: false };
const provider = { jwks_uri: `${issuer.url}/keys`, issuer: issuer.url, audience: "shop" };
const discovered = {
  client_id: "shop",
  client_secret: "secret",
  discovery: `${issuer.url}/.well-known/openid-configuration`,
  use_jwks: true,
  audience: "shop",
  session: { secret: "s".repeat(32) },
};
const consumer = (username, scopes, plugins) => ({
  username,
  scopes,
  quotas: { requests: monthly(100) },
  plugins: { "key-auth": { key: username }, ...plugins },
});
const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    global_rules: [
      {
        id: "all",
        plugins: {
          "limit-count": {
            count: 4,
            time_window: 600,
            key: "http_x_run",
            _meta: { filter: [["http_x_run", "==", "1"]] },
          },
        },
      },
    ],
    consumers: [
      consumer("reader", ["read"]),
      consumer("writer", ["read", "write"]),
      consumer("counted", ["read", "write"]),
      consumer("remote", ["read"], { "ip-restriction": { whitelist: ["192.0.2.1"] } }),
    ],
    routes: [
      mount(
        "keys",
        { security: byKey, operations: { admins: { enabled: false } } },
        { origins: ["https://app.example"] },
      ),
      mount("paid", {
        security: byKey,
        plugins: { quota: {}, "limit-count": { count: 3, time_window: 600, rejected_code: 429 } },
      }),
      mount("mixed", { security: byKey }),
      mount("jwt", { security: { key: { "key-auth": {} }, oauth: { "jwt-auth": provider } } }),
      mount("oidc", { security: { key: false, oauth: { "openid-connect": discovered } } }),
      mount("login", {
        plugins: {
          "openid-connect": { ...discovered, required_scopes: ["read"] },
          "proxy-rewrite": { headers: { set: { Authorization: "Bearer own" } } },
        },
      }),
      mount(
        "plain",
        {
          hosts: ["api.example"],
          plugins: {
            "key-auth": {},
            cors: {},
            "real-ip": { source: "http_x_client", trusted_addresses: ["127.0.0.1"] },
          },
          operations: {
            addOrder: { plugins: { "consumer-restriction": { whitelist: ["writer"] } } },
            user: { plugins: { "ip-restriction": { whitelist: ["192.0.2.7"] } } },
          },
        },
        { origins: ["https://app.example"] },
      ),
    ],
  },
  {
    env: TOKENS,
    files: {
      ...Object.fromEntries(
        ["keys", "paid", "jwt", "oidc", "plain", "login"].map((name) => [`${name}.json`, shop(`/${name}`)]),
      ),
      "mixed.json": shop("/mixed", {}),
    },
  },
);
const as = (key) => ({ "x-key": key });
const keys = rpcOf(gateway, "/keys/mcp", as("reader"));

describe("with a key", () => {
  test.each(Object.keys(CLIENTS))("%s lists and calls what its scopes allow", async (kind) => {
    const client = await connect(kind, `${gateway.url}/keys/mcp`, { requestInit: { headers: as("reader") } });
    if (kind.endsWith("stateless")) expect(client.getNegotiatedProtocolVersion()).toBe("2026-07-28");
    expect((await client.listTools()).tools.map(({ name }) => name)).toEqual([
      "status",
      "listOrders",
      "user",
    ]);
    expect(await client.callTool({ name: "user", arguments: { id: "a b" } })).toMatchObject({
      content: [{ type: "text", text: '{"ok":true}' }],
      isError: false,
    });
    expect(upstream.last).toMatchObject({
      method: "GET",
      url: "/keys/users/a%20b",
      headers: { "x-consumer-username": "reader" },
    });
    expect(Object.keys(upstream.last.headers).filter((name) => /^(?:mcp|content)-/.test(name))).toEqual([]);
    const refused = await client.callTool({ name: "addOrder", arguments: { body: { sku: 1 } } });
    expect([refused.isError, upstream.seen.length]).toEqual([true, 1]);
    expect(refused.content[0].text).toContain("needs the scopes: write");
  });

  test("a stranger learns nothing, not even which names are tools", async () => {
    for (const headers of [{}, as("wrong")]) {
      const answers = [
        await keys("initialize", {}, headers),
        await keys("tools/list", {}, headers),
        await keys.call("listOrders", {}, headers),
        await keys.call("absent", {}, headers),
        await keys.call("user", { other: 1 }, headers),
      ];
      expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 401, 401]);
    }
    expect((await keys.result("status", {}, {})).isError).toBe(false);
    expect((await gateway.send("/.well-known/oauth-protected-resource/keys/mcp")).status).toBe(404);
  });

  test("where only some operations need a credential, a stranger sees the others", async () => {
    const mixed = rpcOf(gateway, "/mixed/mcp");
    expect(await mixed.names()).toEqual(["status", "user"]);
    expect(await mixed.names(as("writer"))).toEqual(tools);
  });

  test("an operation's guards and a consumer's own shorten the list, by the client's real address", async () => {
    const plain = rpcOf(gateway, "/plain/mcp");
    const headers = (apikey, more) => ({ host: "api.example", apikey, ...more });
    expect(await plain.names(headers("reader"))).toEqual(["status", "listOrders"]);
    expect(await plain.names(headers("writer", { "x-client": "192.0.2.7" }))).toEqual(tools);
    expect(await plain.names(headers("remote"))).toEqual([]);
    expect((await plain.result("user", { id: "1" }, headers("writer"))).text).toContain("HTTP 403");
    const near = headers("writer", { "x-client": "192.0.2.7" });
    expect((await plain.result("user", { id: "1" }, near)).isError).toBe(false);
    expect((await plain("tools/list", {}, { apikey: "writer" })).status).toBe(404);
    expect(
      (await rpcOf(gateway, "/plain/mcp?apikey=reader").result("status", {}, { host: "api.example" }))
        .isError,
    ).toBe(false);
  });

  test("a call meets each limit, its quota, validation and the log once, and shares them with direct requests", async () => {
    const paid = rpcOf(gateway, "/paid/mcp", as("counted"));
    await paid("initialize", {});
    await paid.tools();
    const headers = { ...as("counted"), "x-run": "1", "x-request-id": "first" };
    expect((await paid.call("listOrders", {}, headers)).headers).toMatchObject({
      "x-quota-remaining": "99",
      "x-request-id": "first",
    });
    expect((await paid.result("addOrder", { body: {} }, headers)).text).toMatch(/HTTP 400.*sku/s);
    expect((await gateway.send("/paid/orders", { headers })).status).toBe(200);
    expect((await paid.result("listOrders", {}, headers)).text).toContain("HTTP 429");
    expect((await paid.result("listOrders", {}, headers)).text).toContain("HTTP 503");
    expect(upstream.seen).toHaveLength(2);
    expect((await apiOf(gateway.port)("GET /consumers/counted/usage")).json.quotas[0].used).toBe(2);
    const logged = () => gateway.logs().filter((line) => line.request_id === "first");
    await expect.poll(() => logged().map(({ status }) => status)).toEqual([200, 400, 200, 429, 503]);
    expect(logged()[0]).toMatchObject({
      path: "/paid/orders",
      operation: "listOrders",
      tool: "listOrders",
      consumer: "counted",
    });
  });

  test.each([
    "me",
    "ME",
    "me/",
    "/me",
    "me;x",
    "admins",
    "1/secrets",
    "1\\secrets",
    ".",
    "..",
    "../orders",
    "..;",
    "/",
    "",
    [],
    "\0",
  ])("the id %j takes a call nowhere", async (id) => {
    expect((await keys.result("user", { id })).isError).toBe(true);
    expect(upstream.seen).toEqual([]);
  });

  test.each(["a?b=1#c", "%2e%2e", "a/b", "é", "a.b"])("the id %j stays one value", async (id) => {
    await keys.result("user", { id });
    expect(upstream.last.url).toBe(`/keys/users/${encodeURIComponent(id)}`);
  });

  test("only a listed origin may call, whatever Host says", async () => {
    const from = (origin, host = "api.example") => keys.call("status", {}, { origin, host });
    expect((await from("https://app.example")).status).toBe(200);
    expect((await from("http://localhost:6274", "127.0.0.1")).status).toBe(200);
    for (const origin of ["http://api.example", "null", "http://localhost:6274", "https://app.example.org"])
      expect(await from(origin)).toMatchObject({ status: 403, json: { code: "origin_not_allowed" } });
    expect(upstream.seen).toHaveLength(2);
  });

  test("the mount's cors serves a browser", async () => {
    const headers = { host: "api.example", origin: "https://app.example" };
    const plain = rpcOf(gateway, "/plain/mcp", { ...headers, apikey: "reader" });
    const preflight = { method: "OPTIONS", headers: { ...headers, "access-control-request-method": "POST" } };
    for (const answer of [
      await gateway.send("/plain/mcp", preflight),
      await plain("ping"),
      await plain.call("status"),
    ])
      expect([answer.status < 300, answer.headers["access-control-allow-origin"]]).toEqual([true, "*"]);
  });
});

describe.each(["jwt", "oidc"])("with a provider, by %s", (name) => {
  const rpc = rpcOf(gateway, `/${name}/mcp`);
  const url = `${gateway.url}/${name}/mcp`;
  const metadata = `/.well-known/oauth-protected-resource/${name}/mcp`;
  const directions = `resource_metadata="${gateway.url}${metadata}"`;

  test("the challenges lead to the metadata", async () => {
    const challengeOf = ({ status, headers }) => `${status} ${headers["www-authenticate"]}`;
    expect(challengeOf(await rpc("initialize", {}))).toBe(`401 Bearer ${directions}, scope="read write"`);
    expect(challengeOf(await rpc.call("listOrders", {}, await bearer("read", "other")))).toBe(
      `401 Bearer error="invalid_token", ${directions}, scope="read"`,
    );
    expect(challengeOf(await rpc.call("addOrder", {}, await bearer("read")))).toBe(
      `403 Bearer error="insufficient_scope", ${directions}, scope="write"`,
    );
    expect((await gateway.send(metadata)).json).toMatchObject({
      resource: url,
      authorization_servers: [issuer.url],
      scopes_supported: ["read", "write"],
    });
  });

  test("the token never reaches the upstream, whose own 401 is no challenge", async () => {
    const headers = await bearer("read");
    upstream.reply = (response) => response.writeHead(401, { "www-authenticate": "Bearer" }).end();
    for (const tool of ["listOrders", "status"]) {
      expect(await rpc.call(tool, {}, headers)).toMatchObject({
        status: 200,
        json: { result: { isError: true } },
      });
      expect(JSON.stringify(upstream.last.headers)).not.toContain(headers.authorization.slice(7));
    }
  });

  test.each(Object.keys(CLIENTS))("%s signs in, and steps up for a scope that it lacks", async (kind) => {
    const kept = {};
    const keep = (key) => (value) => void Object.assign(kept, { [key]: value });
    const authProvider = {
      redirectUrl: "http://127.0.0.1/callback",
      clientMetadata: { redirect_uris: ["http://127.0.0.1/callback"] },
      clientInformation: () => ({ client_id: "agent" }),
      tokens: () => kept.tokens,
      saveTokens: keep("tokens"),
      codeVerifier: () => kept.verifier,
      saveCodeVerifier: keep("verifier"),
      discoveryState: () => kept.discovery,
      saveDiscoveryState: keep("discovery"),
      redirectToAuthorization: keep("login"),
    };
    async function signIn(granted) {
      const { searchParams: asked, pathname } = kept.login;
      expect([pathname, asked.get("resource")]).toEqual(["/authorize", url]);
      expect(asked.get("scope")).toContain("write");
      const code = JSON.stringify({ scope: granted, challenge: asked.get("code_challenge") });
      await new CLIENTS[kind][1](new URL(url), { authProvider }).finishAuth(code);
      kept.login = undefined;
    }

    await expect(connect(kind, url, { authProvider })).rejects.toThrow();
    await signIn("read");
    const client = await connect(kind, url, { authProvider });
    expect((await client.listTools()).tools).toHaveLength(3);
    const order = { name: "addOrder", arguments: { body: { sku: 1 } } };
    await expect(client.callTool(order)).rejects.toThrow();
    await signIn("read write");
    expect((await client.callTool(order)).isError).toBe(false);
    expect(upstream.seen).toMatchObject([{ method: "POST", json: { sku: 1 } }]);
  });
});

test("a plugin that sends browsers to log in challenges an agent, and the config's own Authorization stays", async () => {
  const rpc = rpcOf(gateway, "/login/mcp");
  for (const { status, headers } of [
    await rpc("tools/list", {}, { accept: "text/html" }),
    await rpc.call("status"),
  ]) {
    expect([status, headers.location]).toEqual([401, undefined]);
    expect(headers["www-authenticate"]).toMatch(/^Bearer resource_metadata=.*, scope="read"$/);
  }
  await rpc.result("status", {}, await bearer("read"));
  expect(upstream.last.headers.authorization).toBe("Bearer own");
  expect(upstream.last.headers["x-access-token"]).toBeUndefined();
});
