import { describe, expect, test } from "vitest";
import { forge, SECRET } from "../../plugins/jwt-auth/support.ts";
import { basic } from "../../support/auth.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { closedPort } from "../../support/http.ts";
import { seeded } from "../../support/random.ts";

const securitySchemes = {
  key: { type: "apiKey", in: "header", name: "X-Key" },
  inQuery: { type: "apiKey", in: "query", name: "k" },
  inCookie: { type: "apiKey", in: "cookie", name: "sid" },
  bearerKey: { type: "http", scheme: "bearer" },
  login: { type: "http", scheme: "Basic" },
  oauth: { type: "oauth2", flows: {} },
  token: { type: "apiKey", in: "header", name: "X-Token" },
  badge: { type: "apiKey", in: "header", name: "X-Badge" },
  down: { type: "apiKey", in: "header", name: "X-Down" },
  retired: { type: "mutualTLS" },
};
const security = {
  key: { "key-auth": { hide_credentials: true } },
  inQuery: { "key-auth": { hide_credentials: true } },
  inCookie: { "key-auth": { hide_credentials: true } },
  bearerKey: { "key-auth": null },
  login: { "basic-auth": {} },
  oauth: { "jwt-auth": {} },
  token: { "jwt-auth": { hide_credentials: true } },
  badge: { badge: {} },
  down: { "jwt-auth": { jwks_uri: `http://127.0.0.1:${await closedPort()}/`, issuer: "i", audience: "a" } },
  retired: false,
};

const SCHEMES = ["key", "inQuery", "login", "token", "retired"];
const SCOPES = ["read", "write"];
const random = seeded(17);
const some = (all, share) => all.filter(() => random.chance(share)).sort(() => random.fraction() - 0.5);
const lists = random.list(60, 60, () =>
  random.list(0, 3, () => Object.fromEntries(some(SCHEMES, 0.3).map((name) => [name, some(SCOPES, 0.3)]))),
);

const operations = {
  "/inherited": undefined,
  "/open": [],
  "/{page}": [],
  "/places": [{ inQuery: [] }, { inCookie: [] }, { bearerKey: [] }],
  "/both": [{ key: [], token: ["write"] }, { login: [] }],
  "/admin": [{ oauth: ["read", "admin"] }],
  "/writers": [{ key: ["write"] }],
  "/badge": [{ badge: ["admin"] }, { key: [] }],
  "/maybe-badge": [{}, { badge: [] }],
  "/outage": [{ down: [] }, { key: [] }],
  "/retired": [{ retired: [] }],
  ...Object.fromEntries(lists.map((list, index) => [`/random/${index}`, list])),
};
const pathsOf = (all) =>
  Object.fromEntries(
    Object.entries(all).map(([path, security]) => [path, { get: { security, responses: {} } }]),
  );

/** Each has a credential of every kind, and is called by its scopes. */
const GRANTS = { none: [], read: ["read"], write: ["write"], both: SCOPES };
const consumerOf = (username, scopes) => ({
  username,
  scopes,
  plugins: {
    "key-auth": { key: username },
    "basic-auth": { username, password: "p" },
    "jwt-auth": { key: username, secret: SECRET },
  },
});

const upstream = await useUpstream();
const gateway = await useGateway(
  {
    custom_plugins: ["badge.ts"],
    consumer_groups: [
      { id: "small", plugins: { "limit-count": { count: 1, time_window: 600, rejected_code: 429 } } },
    ],
    consumers: [
      ...Object.entries(GRANTS).map(([name, scopes]) => consumerOf(name, scopes)),
      { username: "limited", group_id: "small", plugins: { "key-auth": { key: "limited" } } },
      {
        username: "several",
        scopes: ["write"],
        credentials: [
          { id: "a", type: "key-auth", config: { key: "inherits" } },
          { id: "b", type: "key-auth", config: { key: "narrowed" }, scopes: ["read"] },
          { id: "c", type: "key-auth", config: { key: "emptied", scopes: [] } },
          { id: "d", type: "jwt-auth", config: { key: "capped", secret: SECRET, scopes: ["read"] } },
        ],
      },
    ],
    routes: [
      {
        openapi: "api.json",
        upstream: upstream.url,
        security,
        plugins: { "proxy-rewrite": { headers: { set: { "x-claim": "$jwt_claim_key" } } } },
      },
      {
        openapi: "old.json",
        upstream: upstream.url,
        security: { key: { "key-auth": {} }, login: security.login },
      },
      {
        path: "/admin",
        method: "POST",
        openapi: "one.json",
        upstream: upstream.url,
        security: { oauth: security.oauth },
      },
    ],
  },
  {
    files: {
      "api.json": {
        openapi: "3.1.0",
        security: [{ key: [] }, { oauth: ["read"] }],
        components: { securitySchemes },
        paths: pathsOf(operations),
      },
      "old.json": {
        swagger: "2.0",
        securityDefinitions: {
          key: { type: "apiKey", in: "query", name: "api_key" },
          login: { type: "basic" },
        },
        paths: pathsOf({ "/v2/old": [{ key: [] }, { login: [] }] }),
      },
      "one.json": {
        openapi: "3.0.3",
        paths: { "/admin": { post: { security: [{ oauth: ["admin"] }], responses: {} } } },
      },
      "badge.ts": `
        import { definePlugin } from "gatehouse";
        export default definePlugin({
          name: "badge", priority: 1, kind: "authentication", schema: { type: "object" },
          trustedHeaders: ["x-floor"],
          create: () => ({
            access(exchange) {
              const badge = exchange.sentHeader("x-badge");
              if (badge === null || badge === "wrong") return new Response(null, { status: 403 });
              exchange.authenticate({ username: "visitor", labels: { custom_id: "7" }, scopes: [badge] }, "badge-1");
              exchange.setTrustedHeader("x-floor", "3");
              exchange.setTrustedHeader("x-badge", null);
              exchange.rewrite("/upstairs", "lift=1");
              exchange.setResponseHeader("x-welcome", "yes");
            },
            response: (_, response) => void response.headers.set("x-goodbye", "yes"),
          }),
        });`,
    },
  },
);

const get = (path, headers) => gateway.send(path, { headers });
const status = async (path, headers) => (await get(path, headers)).status;
const bearer = (claims) => ({ authorization: `Bearer ${forge({ key: "none", ...claims })}` });

test("random lists are enforced as they read", async () => {
  const counts = { 200: 0, 401: 0, 403: 0 };
  for (const [index, list] of lists.entries()) {
    for (let round = 0; round < 6; round++) {
      const sent = Object.fromEntries(
        some(SCHEMES.slice(0, -1), 0.6).map((name) => [name, random.pick([...Object.keys(GRANTS), "wrong"])]),
      );
      const isGood = (name) => sent[name] in GRANTS;
      const entries = list.filter((entry) => !("retired" in entry));
      const authentic = entries.filter(
        (entry) => Object.keys(entry).length > 0 && Object.keys(entry).every(isGood),
      );
      const winner = authentic.find((entry) =>
        Object.entries(entry).every(([name, scopes]) =>
          scopes.every((scope) => GRANTS[sent[name]].includes(scope)),
        ),
      );
      const isBare = entries.flatMap(Object.keys).every((name) => !(name in sent));
      const isOpen = list.length === 0 || (isBare && list.some((entry) => Object.keys(entry).length === 0));
      const expected = winner || isOpen ? 200 : authentic.length > 0 ? 403 : 401;

      const headers = {
        ...(sent.key && { "x-key": sent.key }),
        ...(sent.login && basic(`${sent.login}:p`)),
        ...(sent.token && { "x-token": forge({ key: sent.token, scp: GRANTS[sent.token] }) }),
      };
      upstream.reset();
      const answer = await get(`/random/${index}${sent.inQuery ? `?k=${sent.inQuery}` : ""}`, headers);
      const got = upstream.last && {
        consumer: upstream.last.headers["x-consumer-username"],
        hidden: {
          key: !upstream.last.headers["x-key"],
          inQuery: !upstream.last.url.includes("k="),
          token: !upstream.last.headers["x-token"],
        },
        claim: upstream.last.headers["x-claim"],
      };
      const hidden = Object.fromEntries(
        ["key", "inQuery", "token"].map((name) => [name, !sent[name] || name in (winner ?? {})]),
      );
      const forwarded = {
        consumer: winner && sent[Object.keys(winner)[0]],
        hidden,
        claim: winner?.token && sent.token,
      };
      expect([answer.status, got], JSON.stringify({ list, sent })).toEqual([
        expected,
        expected === 200 ? forwarded : undefined,
      ]);
      counts[expected]++;
    }
  }
  expect(Math.min(...Object.values(counts))).toBeGreaterThan(5);
});

describe("a credential", () => {
  test("counts only where its scheme says", async () => {
    expect(await status("/inherited", { "x-key": "none" })).toBe(200);
    expect(await status("/inherited?apikey=none", { apikey: "none" })).toBe(401);
    const token = forge({ key: "none", scope: "read" });
    expect(await status(`/inherited?jwt=${token}`, { cookie: `jwt=${token}` })).toBe(401);
    expect(await status("/places", { "x-key": "none", authorization: "none" })).toBe(401);
    expect(await status("/places", { authorization: "bearer none" })).toBe(200);
    expect(await status("/places", { cookie: "a=1; sid=none" })).toBe(200);
    expect(upstream.last.headers.cookie).toBe("a=1");
  });

  test("has its own scopes, else its consumer's", async () => {
    const statuses = await Promise.all(
      ["inherits", "narrowed", "emptied"].map((key) => status("/writers", { "x-key": key })),
    );
    expect(statuses).toEqual([200, 403, 403]);
  });

  test("that signs tokens bounds what they may claim", async () => {
    expect(await status("/admin", bearer({ key: "capped", scope: "read admin" }))).toBe(403);
    expect(await status("/inherited", bearer({ key: "capped", scope: "read admin" }))).toBe(200);
    expect(await status("/inherited", bearer({ key: "read" }))).toBe(403);
  });

  test("brings in its group's limits", async () => {
    const twice = [
      await status("/inherited", { "x-key": "limited" }),
      await status("/inherited", { "x-key": "limited" }),
    ];
    expect(twice).toEqual([200, 429]);
  });

  test("is not read where the operation is open", async () => {
    expect(await status("/open", { "x-key": "none", "x-floor": "9", authorization: "junk" })).toBe(200);
    expect(upstream.last.headers).toMatchObject({ "x-key": "none" });
    expect(upstream.last.headers).not.toHaveProperty("x-consumer-username");
    expect(upstream.last.headers).not.toHaveProperty("x-floor");
  });
});

describe("a refusal", () => {
  test("has each scheme's challenge, and the log says why", async () => {
    const { status, headers, json } = await get("/inherited", bearer({ exp: 1 }));
    expect([status, json.code]).toEqual([401, "unauthenticated"]);
    expect(headers["www-authenticate"]).toBe('apikey realm="key", Bearer realm="jwt"');
    await expect
      .poll(() => gateway.output.join())
      .toContain("key: no credential; oauth: the token has expired");
  });

  test("for a scope names all that are needed, to a token only", async () => {
    const { status, headers, json } = await get("/admin", bearer({ scope: "read administrator" }));
    expect([status, json.code]).toEqual([403, "insufficient_scope"]);
    expect(headers["www-authenticate"]).toBe(
      'Bearer realm="jwt", error="insufficient_scope", scope="read admin"',
    );
    expect((await get("/writers", { "x-key": "read" })).headers).not.toHaveProperty("www-authenticate");
  });

  test("is 503 when a provider is down, unless another alternative passes", async () => {
    const token = forge({ iss: "i", aud: "a", sub: "s" }, { header: { alg: "RS256" } });
    expect(await status("/outage", { "x-down": token })).toBe(503);
    expect(await status("/outage", { "x-down": token, "x-key": "none" })).toBe(200);
  });

  test("is certain where the only scheme is switched off", async () => {
    expect(await status("/retired", { "x-key": "both" })).toBe(401);
  });
});

describe("a custom plugin", () => {
  test("that admits the caller takes part in the whole request", async () => {
    const { headers } = await get("/badge", { "x-badge": "admin" });
    expect(headers).toMatchObject({ "x-welcome": "yes", "x-goodbye": "yes" });
    expect(upstream.last).toMatchObject({ url: "/upstairs?lift=1", headers: { "x-floor": "3" } });
  });

  test("whose alternative fails leaves nothing behind", async () => {
    const { headers } = await get("/badge?a=1", { "x-badge": "guest", "x-key": "none", "x-floor": "9" });
    expect(Object.keys(headers).filter((name) => /welcome|goodbye/.test(name))).toEqual([]);
    expect(upstream.last).toMatchObject({
      url: "/badge?a=1",
      headers: { "x-consumer-username": "none", "x-badge": "guest" },
    });
    expect(
      Object.keys(upstream.last.headers).filter((name) => /floor|custom-id|identifier/.test(name)),
    ).toEqual([]);
  });

  test("may be optional, by where its scheme has the credential", async () => {
    expect([await status("/maybe-badge"), await status("/maybe-badge", { "x-badge": "wrong" })]).toEqual([
      200, 401,
    ]);
  });
});

test("another spelling of an operation's path needs its scopes", async () => {
  expect([
    await status("/ADMIN", bearer({ scope: "read" })),
    await status("/ADMIN", bearer({ scope: "read admin" })),
  ]).toEqual([403, 200]);
});

test("Swagger 2.0 is enforced too", async () => {
  const statuses = [
    await status("/v2/old"),
    await status("/v2/old?api_key=none"),
    await status("/v2/old", basic("none:p")),
  ];
  expect(statuses).toEqual([401, 200, 200]);
});

test("so is a route that stands for one operation", async () => {
  const post = async (scope) =>
    (await gateway.send("/admin", { method: "POST", headers: bearer({ scope }) })).status;
  expect([await post("read"), await post("admin")]).toEqual([403, 200]);
});
