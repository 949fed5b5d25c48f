// `gatehouse/testing`, and through it all that a test file can say.
import { createHash, generateKeyPairSync } from "node:crypto";
import jwt from "jsonwebtoken";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { startGateway } from "../../../src/tools/test/index.ts";
import { useUpstream } from "../../support/gateway.ts";
import { writeProject } from "../../support/project.ts";

const real = await useUpstream();
let connections = 0;
real.server.on("connection", () => connections++);

const pair = generateKeyPairSync("ec", { namedCurve: "P-256" });
const PROVIDER = { jwks_uri: "https://id.test/keys", issuer: "https://id.test/", audience: ["api", "web"] };
const NODES = [
  { host: "a.test", port: 80, weight: 1 },
  { host: "b.test", port: 80, weight: 1, priority: -1 },
];
const LIMIT = { count: 2, time_window: 60, rejected_code: 429 };

const FILES = {
  "memory.ts": `import { definePlugin, answer } from "gatehouse";
    import { connect } from "cloudflare:sockets";
    let seen = 0;
    export default definePlugin({
      name: "memory", priority: 7, schema: { type: "object" },
      state: { bell: { module: "./bell.ts", version: 1 } },
      create: (_, gateway) => ({
        async access({ path, env, context }) {
          if (path === "/memory/socket") return void (await connect("db.test:5432").opened.catch(() => {}));
          if (path === "/memory/later") return context.waitUntil(new Promise((done) => setTimeout(done, 5000)).then(() => fetch("https://sink.test/")));
          const found = {
            seen: seen++, now: new Date().toISOString(), kv: await env.KV.get("a"), bell: await gateway.state("bell", "a").visit(),
            cached: !!(await caches.default.match("https://c.test/")), rows: await env.DB.prepare("SELECT count(*) AS n FROM t").first("n"),
          };
          await env.KV.put("a", "1", { expirationTtl: 60 });
          await env.DB.exec("INSERT INTO t VALUES (1)");
          context.waitUntil(caches.default.put("https://c.test/", new Response("", { headers: { "cache-control": "max-age=60" } })));
          return answer(Response.json(found));
        },
      }),
    });`,
  "bell.ts": `export default class {
      constructor({ storage }) { this.storage = storage; }
      visit() { const last = this.storage.get("last") ?? "new"; this.storage.put("last", "set"); this.storage.setAlarm(Date.now() + 90_000); return last; }
      alarm() { this.storage.put("last", "rung"); }
    }`,
  "pin.ts": `export default { name: "pin", priority: 8, kind: "authentication", standIn: "./pin-stand-in",
      schema: { type: "object" }, consumerSchema: { type: "object", properties: { pin: { type: "string" } } },
      create: (_, gateway) => ({ async rewrite(exchange) {
        const [found] = await gateway.findCredentials("pin", new URLSearchParams(exchange.query).get("pin") ?? "");
        return found ? exchange.authenticate(found.consumer) : new Response(null, { status: 401 });
      } }) };`,
  "pin-stand-in.ts": `export default { sendCredential(request, { pin }) { request.target += "?pin=" + pin; } };`,
  "wrap.ts": `export default { name: "wrap", priority: 9, schema: { type: "object" }, create: () => ({
      around: (exchange, next) => exchange.query === "own" ? new Response("own") : next({ body: "changed" }) }) };`,
  "wrangler.toml": 'kv_namespaces = [{ binding = "KV" }]\nd1_databases = [{ binding = "DB" }]',
  "migrations/1.sql": "CREATE TABLE t (n);",
};

const route = (id, plugins, rest) => ({ id, uri: `/${id}*`, upstream: real.url, plugins, ...rest });
const { config } = writeProject(
  {
    custom_plugins: ["memory.ts", "pin.ts", "wrap.ts"],
    secrets: [{ id: "vault/main", uri: "https://vault.test", prefix: "kv", token: "$ENV://VAULT_TOKEN" }],
    consumers: [
      {
        username: "hashed",
        plugins: { "key-auth": { key_sha256: createHash("sha256").update("real-key").digest("hex") } },
      },
      {
        username: "all",
        plugins: {
          "key-auth": { key: "$secret://vault/main/keys/all" },
          "basic-auth": { username: "ann", password: "$ENV://UNSET_PASSWORD" },
          "hmac-auth": { key_id: "ann", secret_key: "written-secret" },
          "jwt-auth": {
            key: "ann",
            algorithm: "ES256",
            public_key: pair.publicKey.export({ format: "pem", type: "spki" }),
          },
          pin: { pin: "$ENV://PIN" },
        },
      },
    ],
    routes: [
      route("open", {}),
      route("key", { "key-auth": { header: "X-App" } }),
      route("basic", { "basic-auth": {} }),
      route("hmac", {
        "hmac-auth": { validate_request_body: true, signed_headers: ["@request-target", "date", "digest"] },
      }),
      route("jwt", { "jwt-auth": { claims_to_verify: ["exp", "nbf"] } }),
      route("pin", { pin: {} }),
      route("multi", {
        "multi-auth": { auth_plugins: [{ "basic-auth": {} }, { "key-auth": { header: "X-Other" } }] },
      }),
      route("provider", { "jwt-auth": PROVIDER }),
      route("asks", { "forward-auth": { uri: `${real.url}/check`, upstream_headers: ["X-User"] } }),
      route("limit", { "limit-count": LIMIT }),
      route("redis", {
        "limit-count": { ...LIMIT, policy: "redis", redis_host: "127.0.0.1", redis_port: real.port },
      }),
      route("paced", { "limit-req": { rate: 20, burst: 1, key: "remote_addr" } }),
      route("office", { "ip-restriction": { whitelist: ["2001:db8::/32", "127.0.0.1"] } }),
      route("memory", { memory: {} }),
      route("cached", { "proxy-cache": {} }),
      route("breaker", { "api-breaker": { break_response_code: 503 } }),
      route(
        "checked",
        {},
        {
          upstream: {
            nodes: NODES,
            checks: { active: { http_path: "/up", unhealthy: { http_failures: 1 } } },
          },
        },
      ),
      route("wrap", { wrap: {} }),
      route("hosted", {}, { host: "shop.test", upstream: { service: "SHOP" } }),
      route(
        "nodes",
        {},
        {
          upstream: {
            nodes: NODES,
          },
        },
      ),
    ],
  },
  FILES,
);
const gateway = await startGateway({ config, variables: { PIN: "4711-0815" } });
beforeEach(() => gateway.reset());
afterAll(async () => {
  await gateway.stop();
  expect(connections).toBe(0);
});
const statusOf = async (...args) => (await gateway.send(...args)).status;
const failureOf = (...args) =>
  gateway.send(...args).then(
    () => "passed",
    (error) => error.message,
  );

describe("`consumer`", () => {
  test.each(["key", "basic", "hmac", "jwt", "pin", "multi"])(
    "passes the %s route without its secret",
    async (name) => {
      const request = { path: `/${name}`, json: { a: "é" } };
      expect(await gateway.send({ ...request, consumer: "all" })).toMatchObject({
        status: 200,
        consumer: "all",
      });
      expect(await statusOf(request)).toBe(401);
    },
  );

  test("needs only a digest, and the real key still works", async () => {
    expect((await gateway.send({ path: "/multi", consumer: "hashed" })).consumer).toBe("hashed");
    expect((await gateway.send({ path: "/key", headers: { "X-App": "real-key" } })).consumer).toBe("hashed");
  });

  test("is refused by a route that it has no credential for", async () => {
    expect(await statusOf({ path: "/basic", consumer: "hashed" })).toBe(401);
  });

  test("must exist", async () => {
    expect(await failureOf({ path: "/key", consumer: "hashd" })).toContain("did you mean `hashed`?");
  });
});

describe("`token`", () => {
  test("is signed by the route's provider", async () => {
    expect((await gateway.send({ path: "/provider", token: { sub: "u1" } })).consumer).toBe(
      "https://id.test/#u1",
    );
  });

  test.each([{ exp: 1 }, { aud: "other" }, { iss: null }])("with %j is refused", async (token) => {
    expect(await statusOf({ path: "/provider", token })).toBe(401);
  });

  test("is signed with a consumer's key where there is no provider", async () => {
    expect(await statusOf({ path: "/jwt", consumer: "all", token: { plan: "a" } })).toBe(200);
    expect(await statusOf({ path: "/jwt", consumer: "all", token: { exp: 1 } })).toBe(401);
  });

  test("any other is checked for real", async () => {
    const bearer = (claims, key) => ({
      authorization: `Bearer ${jwt.sign(claims, key, { algorithm: "ES256", expiresIn: 60, notBefore: -60 })}`,
    });
    const claims = { iss: PROVIDER.issuer, aud: "api", sub: "u1" };
    expect(await statusOf({ path: "/provider", headers: bearer(claims, pair.privateKey) })).toBe(401);
    expect(await statusOf({ path: "/jwt", headers: bearer({ key: "ann" }, pair.privateKey) })).toBe(200);
  });

  test("meets a provider that is down", async () => {
    expect(
      await statusOf({ path: "/provider", token: {} }, { stand_ins: { "https://id.test": { down: true } } }),
    ).toBe(503);
  });
});

describe("stand-ins", () => {
  test("the upstream answers, and shows what it got", async () => {
    const result = await gateway.send(
      { path: "/open/é?a=1", json: [1], headers: { "X-A": "é" } },
      { upstream: { status: 201, json: { b: 2 } } },
    );
    expect(result).toMatchObject({
      status: 201,
      json: { b: 2 },
      route: "open",
      headers: { "content-type": "application/json" },
    });
    expect(result.upstream).toMatchObject({
      method: "POST",
      origin: real.url,
      path: "/open/%C3%A9?a=1",
      json: [1],
      headers: { "x-a": "é", "x-real-ip": "192.0.2.1" },
    });
    expect(Object.keys(result.upstream.headers).join()).not.toContain("gatehouse");
  });

  test("an auth service needs one, even at the upstream's address", async () => {
    expect(await failureOf({ path: "/asks" })).toContain(`there is no stand-in for GET ${real.url}/check`);
    expect(await failureOf({ path: "/asks" }, { stand_ins: { [`${real.url}/che`]: {} } })).toContain(
      "no stand-in",
    );
    const { upstream } = await gateway.send(
      { path: "/asks" },
      { stand_ins: { [`${real.url}/check`]: { headers: { "X-User": "u1" } } } },
    );
    expect(upstream.headers["x-user"]).toBe("u1");
  });

  test("a socket fails the test", async () => {
    expect(await failureOf({ path: "/memory/socket" })).toContain("TCP db.test:5432");
  });

  test("a node can be down, and an upstream slow", async () => {
    const { upstream } = await gateway.send(
      { path: "/nodes" },
      { stand_ins: { "http://a.test": { down: true } } },
    );
    expect(upstream.origin).toBe("http://b.test");
    expect(await statusOf({ path: "/open" }, { upstream: { delay: "59s" } })).toBe(200);
    expect(await statusOf({ path: "/open" }, { upstream: { delay: "61s" } })).toBe(504);
  });

  test("a service binding has one", async () => {
    const result = await gateway.send(
      { path: "https://shop.test/hosted" },
      { stand_ins: { SHOP: { body: "bound" } } },
    );
    expect(result).toMatchObject({ body: "bound", upstream: { origin: "SHOP" } });
  });

  test("a plugin that wraps the call is traced", async () => {
    expect((await gateway.send({ path: "/wrap", body: "sent" })).upstream.body).toBe("changed");
    expect((await gateway.send({ path: "/wrap?own" })).explain()).toContain("Answered with 200 by wrap.");
  });

  test("requests at the same time keep their own", async () => {
    const results = await Promise.all(
      ["a", "b", "c"].map((body) => gateway.send({ path: `/open/${body}` }, { upstream: { body } })),
    );
    expect(results.map(({ body, upstream }) => body + upstream.path)).toEqual([
      "a/open/a",
      "b/open/b",
      "c/open/c",
    ]);
  });
});

describe("state and time", () => {
  test.each(["/limit", "/redis"])("%s counts to the millisecond, and a reset empties it", async (path) => {
    expect(await statusOf({ path }, { times: 3 })).toBe(429);
    await gateway.wait("59999ms");
    expect(await statusOf({ path })).toBe(429);
    await gateway.wait("1ms");
    expect([await statusOf({ path }, { times: 2 }), await statusOf({ path })]).toEqual([200, 429]);
    await gateway.reset();
    expect(await statusOf({ path }, { times: 2 })).toBe(200);
  });

  test("a request that is held back gets its turn", async () => {
    expect(await statusOf({ path: "/paced" }, { times: 4 })).toBe(200);
  });

  test("memory, objects, KV, D1 and the cache follow the clock and are emptied", async () => {
    const look = async () => (await gateway.send({ path: "/memory" })).json;
    const time = "2001-02-03T04:05:06.000Z";
    const empty = { seen: 0, now: time, kv: null, bell: "new", cached: false, rows: 0 };
    await gateway.reset({ time });
    expect(await look()).toEqual(empty);
    expect(await look()).toEqual({ seen: 1, now: time, kv: "1", bell: "set", cached: true, rows: 1 });
    await gateway.wait("2m");
    expect(await look()).toEqual({
      seen: 2,
      now: "2001-02-03T04:07:06.000Z",
      kv: null,
      bell: "rung",
      cached: false,
      rows: 2,
    });
    await gateway.reset({ time });
    expect(await look()).toEqual(empty);
  });

  test("a timer fires when its time has come, and never in the next test", async () => {
    await gateway.send({ path: "/memory/later" });
    await gateway.wait(4);
    await expect(gateway.wait(1)).rejects.toThrow("no stand-in for GET https://sink.test/");
    await gateway.send({ path: "/memory/later" });
    await gateway.reset();
    await gateway.wait(60);
  });

  test("a plugin that evaluates code as it loads starts afresh too", async () => {
    const { folder } = writeProject("", {
      "eval.js": `let n = typeof WebSocketPair === "undefined" ? 0 : new Function("return 0")();
        export default { name: "eval", priority: 7, schema: {}, create: () => ({ access: () => new Response(String(n++)) }) };`,
    });
    const own = await startGateway({
      config: { custom_plugins: [`${folder}/eval.js`], routes: [route("a", { eval: {} })] },
    });
    onTestFinished(own.stop);
    expect((await own.send({ path: "/a" }, { times: 2 })).body).toBe("1");
    await own.reset();
    expect((await own.send({ path: "/a" })).body).toBe("0");
  });
});

test("a stored consumer has a key and its plan, whose month turns with the clock", async () => {
  const shop = await startGateway({
    config: {
      consumer_store: {},
      consumer_groups: [{ id: "free", quotas: { requests: { count: 2, period: "month" } } }],
      routes: [route("items", { "key-auth": {}, quota: {} })],
    },
    stored_consumers: [{ username: "né/w", group_id: "free" }],
  });
  onTestFinished(shop.stop);
  const request = { path: "/items", consumer: "né/w" };
  await shop.reset({ time: "2031-01-31T23:59:59Z" });
  await shop.send(request, { times: 3, upstream: { status: 500 }, expect: { status: 500 } });
  await shop.send(request, { times: 2, expect: { status: 200, consumer: "né/w" } });
  await shop.send(request, { expect: { status: 429 } });
  await shop.wait(1);
  await shop.send(request, { expect: { status: 200 } });

  const headers = { authorization: "Bearer $ENV://GATEHOUSE_MANAGE_TOKEN" };
  await shop.send({
    method: "PATCH",
    path: "/_gatehouse/v1/consumers/n%C3%A9%2Fw",
    headers,
    json: { disabled: true },
  });
  await shop.wait(10);
  await shop.send(request, { expect: { status: 403 } });
});

test("a stored consumer that the store refuses is named", async () => {
  const config = { consumer_store: {}, routes: [route("items", { "key-auth": {} })] };
  const starting = startGateway({ config, stored_consumers: [{ username: "a", group_id: "gold" }] });
  await expect(starting).rejects.toThrow(/the store refused `a`: .*group/);
});

test("the cache and the breaker go by the test's clock", async () => {
  expect((await gateway.send({ path: "/cached" }, { upstream: { body: "first" } })).body).toBe("first");
  await gateway.send({ path: "/cached" }, { expect: { body: "first", upstream: false } });
  await gateway.send(
    { path: "/breaker" },
    { upstream: { status: 500 }, times: 4, expect: { status: 503, upstream: false } },
  );
  await gateway.wait("5m");
  for (const path of ["/cached", "/breaker"]) await gateway.send({ path }, { expect: { upstream: true } });
});

test("health checks are not the upstream's request, and meet its stand-ins", async () => {
  const step = { stand_ins: { "http://a.test/up": { status: 500 } } };
  await gateway.send(
    { path: "/checked" },
    { ...step, expect: { upstream: { origin: "http://a.test", path: "/checked" } } },
  );
  await gateway.send({ path: "/checked" }, { ...step, expect: { upstream: { origin: "http://b.test" } } });
});

test("a request that workerd refuses by itself is a result like any other", async () => {
  await gateway.send(
    { method: "FOO", path: "/open" },
    { expect: { status: 501, route: false, upstream: false } },
  );
});

test("the client is a stranger unless it has an address", async () => {
  expect([
    await statusOf({ path: "/office" }),
    await statusOf({ path: "/office", client_ip: "2001:db8::1" }),
  ]).toEqual([403, 200]);
});

describe("`expect`", () => {
  const request = { path: "/key?a=1", consumer: "hashed", json: { n: 1 } };
  const upstream = { headers: { "X-A": "one two" }, json: { list: [{ a: 1, b: 2 }], map: { c: null } } };

  test("holds", async () => {
    const holding = {
      status: 200,
      route: "key",
      consumer: "hashed",
      headers: { "x-A": { contains: "two" }, "Content-Type": true, "X-B": false },
      json: { list: [{ a: 1 }], map: { c: null } },
      body: { contains: '"list"' },
      upstream: { method: "POST", origin: real.url, path: "/key?a=1", json: { n: 1 }, body: '{"n":1}' },
    };
    expect(await failureOf(request, { upstream, expect: holding })).toBe("passed");
  });

  test.each([
    [{ status: 201 }, "status: expected 201, got 200"],
    [{ route: false }, 'route: expected false, got "key"'],
    [{ operation: "list" }, 'operation: expected "list", got none'],
    [{ consumer: "all" }, 'consumer: expected "all", got "hashed"'],
    [{ headers: { "X-A": "one" } }, 'headers.X-A: expected "one", got "one two"'],
    [{ headers: { "X-A": false } }, 'headers.X-A: expected none, got "one two"'],
    [{ headers: { "X-B": true } }, "headers.X-B: expected any value, got none"],
    [{ body: { contains: "nothing" } }, 'body: expected text with "nothing", got {"list"'],
    [{ json: {} }, "json: expected {}, got {"],
    [{ json: { list: [] } }, "json.list: expected [], got [{"],
    [{ json: { list: [{ a: "1" }] } }, 'json.list.0.a: expected "1", got 1'],
    [{ json: { map: { toString: null } } }, "json.map.toString: expected null, got none"],
    [{ upstream: false }, `upstream: expected no call, got POST ${real.url}/key?a=1`],
    [{ upstream: { path: "/key" } }, 'upstream.path: expected "/key", got "/key?a=1"'],
    [{ upstream: { headers: { "X-App": "guess" } } }, 'upstream.headers.X-App: expected "***", got "***"'],
    [{ stauts: 200 }, "unknown key `stauts` (did you mean `status`?)"],
  ])("%j fails", async (wrong, message) => {
    expect(await failureOf(request, { upstream, expect: wrong })).toContain(message);
  });

  test("says which plugin decided", async () => {
    const message = await failureOf({ path: "/key" }, { expect: { upstream: true } });
    expect(message).toContain("upstream: expected a call, got none");
    expect(message).toContain("Refused with 401 by key-auth.");
  });
});
