import { once } from "node:events";
import net from "node:net";
import { describe, expect, test } from "vitest";
import { fold, readingsOf } from "../../src/routing/spellings.ts";
import { startGateway, useGateway, useUpstream } from "../support/gateway.ts";
import { compileConfig } from "../support/project.ts";
import { seeded } from "../support/random.ts";

const upstream = await useUpstream();
const elsewhere = await useUpstream();
const KEY = { "key-auth": {} };
const OFFICE = { "ip-restriction": { whitelist: ["192.0.2.0/24"] } };
const consumers = [{ username: "ada", plugins: { "key-auth": { key: "ada-key" } } }];
const withKey = { headers: { apikey: "ada-key" } };
const route = (uri, plugins, rest) => ({ id: uri, uri, plugins, upstream: upstream.url, ...rest });
const integer = (name) => [{ name, in: "path", required: true, schema: { type: "integer" } }];
const named = (name) => [{ name, in: "path", required: true, schema: { type: "string" } }];
const needs = (field) => ({
  requestBody: { content: { "application/json": { schema: { required: [field] } } } },
});
const files = {
  "vault.json": {
    openapi: "3.1.0",
    info: { title: "Vault", version: "1" },
    components: { securitySchemes: { key: { type: "apiKey", in: "header", name: "apikey" } } },
    paths: {
      "/vault/{name}": { get: { parameters: named("name"), security: [{ key: [] }] } },
      "/vault/keys": { get: { security: [{ key: ["admin"] }] } },
    },
  },
  "member.json": { required: ["name"] },
  "shop.json": {
    openapi: "3.1.0",
    info: { title: "Shop", version: "1" },
    paths: {
      "/shop/users/{name}": { parameters: named("name"), get: {}, post: needs("one") },
      "/shop/users/export": { get: { "x-gatehouse": { plugins: KEY } } },
      "/shop/users/bulk": { post: needs("many") },
      "/shop/orders/{id}": { parameters: integer("id"), get: {} },
      "/shop/items/{id}/": { parameters: integer("id"), get: {} },
      "/shop/items/new": { get: {} },
      "/shop/bills/{id}.pdf": { parameters: integer("id"), get: {} },
    },
  },
};

const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    consumers,
    global_rules: { "proxy-rewrite": { headers: { "X-Route": "$route_id", "X-Id": "$uri_param_id" } } },
    services: [
      { name: "v2", path_prefix: "/v2", upstream: upstream.url, routes: [{ uri: "/keys/*", plugins: KEY }] },
    ],
    routes: [
      route("/*"),
      route("/admin/*", KEY, { upstream: { nodes: { [upstream.address]: 1 } } }),
      route("/admin/login"),
      route("/admin/assets/*", undefined, { upstream: elsewhere.url }),
      route("/report", KEY, { methods: ["GET"] }),
      route("/users"),
      route("/users/*", KEY),
      route("/people/:id", KEY),
      route("/cards/:id/:side"),
      route("/cards/:id", KEY),
      route("/site/*", undefined, { upstream: elsewhere.url }),
      route("/site/admin/*", KEY),
      route("/probe", KEY, { methods: ["GET"] }),
      route("/probe", undefined, { id: "probe-head", methods: ["HEAD"] }),
      route("/twin", KEY),
      route("/twin/"),
      route("/office/*", OFFICE),
      route("/office/keys", KEY),
      route("/private/*", KEY),
      route("/private/signup", undefined, { schema: "member.json" }),
      route("/hosted", KEY, { host: "*.example.com" }),
      route("/beta", KEY, { vars: [["arg_v", "2"]] }),
      route("/closed", OFFICE, { upstream: undefined }),
      route("/login", { "limit-count": { count: 1, time_window: 600, rejected_code: 429 } }),
      route("/checked", { "request-validation": { header_schema: { required: ["x-a"] } } }),
      route("/masked", { "response-rewrite": { filters: [{ regex: "true", replace: "null" }] } }),
      route("/moved/*", { ...KEY, "proxy-rewrite": { regex_uri: ["^/moved/(.*)", "/new/$1"] } }),
      route("/blocked", { "fault-injection": { abort: { http_status: 404 } } }),
      route(
        "/split/*",
        { "traffic-split": { rules: [{ weighted_upstreams: [{ upstream: upstream.url }] }] } },
        { upstream: undefined },
      ),
      route("/split/admin", KEY),
      route("/tagged", { "request-id": {} }),
      route("/orders/*", KEY, { methods: ["DELETE"] }),
      route("/plain/*", undefined, { upstream: elsewhere.url }),
      route("/doc/*", undefined, { openapi: "doc.json" }),
      {
        id: "vault",
        openapi: "vault.json",
        upstream: upstream.url,
        hosts: ["*.bank.test"],
        security: { key: KEY },
      },
      { id: "shop", openapi: "shop.json", upstream: upstream.url },
    ],
  },
  {
    files: {
      ...files,
      "doc.json": JSON.parse(
        JSON.stringify(files["shop.json"])
          .replaceAll("/shop/", "/doc/")
          .replace(/"x-gatehouse"/, '"x-other"'),
      ),
    },
  },
);

/** The id of the route that took the request, or else the status. */
async function winner(line, request) {
  const [method, path] = line.split(" ");
  upstream.reset();
  elsewhere.reset();
  const { status } = await gateway.send(path, { method, ...request });
  return (upstream.last ?? elsewhere.last)?.headers["x-route"] ?? status;
}

describe("a request that matches a stricter route loosely", () => {
  test.each([
    ["GET /Admin/users", "/admin/*"],
    ["GET /admin", "/admin/*"],
    ["GET /adm%C4%B1n/x", "/admin/*"],
    ["GET /admin;a=1/x", "/admin/*"],
    ["GET /admin;a%2Fb/x", "/admin/*"],
    ["GET /;a/admin/x", "/admin/*"],
    ["GET /ADMIN%5Cx", "/admin/*"],
    ["GET /Admin/assets/app.js", "/admin/*"],
    ["GET /report/", "/report"],
    ["GET /REPORT;x/", "/report"],
    ["HEAD /report", "/report"],
    ["HEAD /Report/", "/report"],
    ["GET /people/a%2Fb", "/people/:id"],
    ["GET /split/Admin", "/split/admin"],
    ["GET /twin/", "/twin"],
  ])("%s takes %s", async (line, id) => {
    expect(await winner(line)).toBe(401);
    expect(await winner(line, withKey)).toBe(id);
    expect(upstream.last.url).toBe(line.split(" ")[1]);
  });

  test.each([
    ["GET /Administrator", "/*"],
    ["POST /report/", "/*"],
    ["GET /admin/login", "/admin/login"],
    ["GET /users", "/users"],
    ["GET /site/Admin/x", "/site/*"],
    ["HEAD /probe", "probe-head"],
    ["GET /Hosted", "/*"],
    ["GET /Beta?v=1", "/*"],
    ["GET /Tagged", "/*"],
    ["GET /shop/items/new", "shop"],
  ])("%s is left to %s", async (line, id) => {
    expect(await winner(line)).toBe(id);
  });

  test("meets its host, conditions, limit, header schema and mask", async () => {
    expect(await winner("GET /Hosted", { headers: { host: "a.example.com" } })).toBe(401);
    expect(await winner("GET /Beta?v=2")).toBe(401);
    expect(await winner("GET /Blocked")).toBe(404);
    expect(await winner("GET /Closed")).toBe(403);
    expect([await winner("GET /login"), await winner("GET /LOGIN")]).toEqual(["/login", 429]);
    expect(await winner("GET /Checked")).toBe(400);
    expect((await gateway.send("/Masked")).text).toBe('{"ok":null}');
  });

  test("keeps the guards of the route that it leaves", async () => {
    expect(await winner("POST /private/Signup", { json: { name: "a" } })).toBe(401);
    expect(await winner("POST /private/Signup", { json: {}, ...withKey })).toBe(400);
    expect(await winner("GET /office/Keys", withKey)).toBe(403);
    const inOffice = { "cf-connecting-ip": "192.0.2.1" };
    expect(await winner("GET /office/Keys", { headers: inOffice })).toBe(401);
    expect(await winner("GET /office/Keys", { headers: { ...inOffice, ...withKey.headers } })).toBe(
      "/office/keys",
    );
  });

  test("an exception is open only as it is spelt, since Express would not recognise it otherwise", async () => {
    for (const path of ["/admin/l%6Fgin", "/admin//login", "/Admin/l%6Fgin"])
      expect(await winner(`GET ${path}`)).toBe(401);
    expect(await winner("GET /admin/l%6Fgin", withKey)).toBe("/admin/login");
    expect(await winner("GET /Admin/login")).toBe("/*");
  });

  test("gives the route its parameters, rewrite and prefix", async () => {
    await winner("GET /People/Ada/", withKey);
    expect(upstream.last.headers["x-id"]).toBe("Ada");
    await winner("GET /Moved/File", withKey);
    expect(upstream.last.url).toBe("/new/File");
    await winner("GET /V2/Keys/A", withKey);
    expect(upstream.last.url).toBe("/Keys/A");
  });

  test.each([
    ["GET /shop/users/Export", undefined, 401],
    ["POST /shop/users/Bulk", { one: 1 }, 400],
    ["POST /shop/users/Bulk", { many: 1 }, "shop"],
    ["POST /shop/users/bulk;a", { one: 1 }, 400],
    ["POST /shop/users/bulk;a", { many: 1 }, 400],
    ["POST /shop/users/bulk;a", { one: 1, many: 1 }, "shop"],
    ["GET /shop/orders/x/", undefined, 400],
    ["GET /Shop/orders/7/", undefined, "shop"],
    ["HEAD /shop/orders/x", undefined, 400],
    ["GET /shop/bills/x.PDF", undefined, 400],
    ["GET /shop/bills/7.PDF", undefined, "shop"],
    ["POST /doc/users/Bulk", { one: 1 }, 400],
    ["POST /DOC/users/ada", { many: 1 }, 400],
    ["POST /DOC/users/ada", { one: 1 }, "/doc/*"],
  ])("among a document's operations: %s with %j gives %s", async (line, json, expected) => {
    expect(await winner(line, { json })).toBe(expected);
  });

  test("meets an operation's scopes, on its mount's hosts alone", async () => {
    const headers = { ...withKey.headers, host: "a.bank.test" };
    expect(await winner("GET /vault/coins", { headers })).toBe("vault");
    expect(await winner("GET /vault/Keys", { headers })).toBe(403);
    expect(await winner("GET /vault/Keys")).toBe("/*");
  });

  test("is refused where servers count its segments differently", async () => {
    expect(await winner("GET /cards/a%2Fb")).toBe(400);
    expect(await winner("GET /cards/a/b")).toBe("/cards/:id/:side");
    expect(await winner("GET /cards/;x/b")).toBe(400);
  });
});

test("exact_paths turns it off", async () => {
  const routes = [route("/*"), route("/admin/*", KEY)];
  const exact = await startGateway({ global: { exact_paths: true }, consumers, routes });
  const { status } = await exact.send("/Admin/x");
  await exact.stop();
  expect(status).toBe(200);
});

test.each([
  ["nothing is guarded", [route("/*"), route("/admin/*")]],
  ["both have the same guard", [route("/*", KEY), route("/admin/*", KEY)]],
  [
    "the domains are apart",
    [route("/*", {}, { host: "*.a.test" }), route("/admin/*", KEY, { host: "*.b.test" })],
  ],
  ["the paths are apart", [route("/shop/*"), route("/admin/*", KEY)]],
  ["the hosts are apart", [route("/*", {}, { host: "a.test" }), route("/admin/*", KEY, { host: "b.test" })]],
])("routes pay nothing when %s", async (_, routes) => {
  const { gateway: compiled } = await compileConfig({ consumers, routes });
  expect(compiled.model.looseMatches).toBeUndefined();
});

describe("overrides", () => {
  const headers = {
    "X-HTTP-Method-Override": "DELETE",
    X_Method_Override: "DELETE",
    "X-Original-URL": "/admin/x",
  };
  const kept = ({ last }) => Object.keys(headers).filter((name) => name.toLowerCase() in last.headers);

  test("are dropped beside a route that goes by method", async () => {
    await gateway.send("/orders/1?a=1&_method=DELETE", { method: "POST", headers });
    expect([upstream.last.url, kept(upstream)]).toEqual(["/orders/1?a=1", []]);
  });

  test("pass where nothing depends on them", async () => {
    await gateway.send("/plain/1?_method=DELETE", { method: "POST", headers });
    expect([elsewhere.last.url, kept(elsewhere)]).toEqual(["/plain/1?_method=DELETE", Object.keys(headers)]);
  });

  const byMethods = { "consumer-restriction": { allowed_by_methods: [{ user: "ada", methods: ["GET"] }] } };
  test.each([
    [{ methods: ["POST"] }, {}, true],
    [{ vars: [["request_method", "POST"]] }, {}, true],
    [{ plugins: { "key-auth": { _meta: { filter: [["request_method", "DELETE"]] } } } }, {}, true],
    [{ plugins: byMethods }, {}, true],
    [{ plugins: { "forward-auth": { uri: "https://id.example.com" } } }, {}, true],
    [{ plugins: { "multi-auth": { auth_plugins: [KEY, { "hmac-auth": {} }] } } }, {}, true],
    [{}, { consumers: [{ username: "ada", plugins: byMethods }] }, true],
    [{ plugins: KEY }, {}, undefined],
  ])("a route with %j in a config with %j drops them: %s", async (own, rest, expected) => {
    const { gateway: compiled } = await compileConfig({ consumers, routes: [route("/a", {}, own)], ...rest });
    expect(compiled.model.routes[0].fixesMethod).toBe(expected);
  });
});

test.each([["a.test/admin"], ["a.test, b.test"], ["a.test?"], ["ada@a.test"], ["a.test\\x"]])(
  "the Host %s is refused",
  async (host) => expect(await winner("GET /x", { headers: { host } })).toBe(400),
);

test("a repeated Host is refused", async () => {
  const socket = net.connect(gateway.port, "127.0.0.1");
  socket.write("GET /x HTTP/1.1\r\nHost: a.test\r\nHost: b.test\r\n\r\n");
  const [answer] = await once(socket, "data");
  socket.destroy();
  expect(String(answer)).toMatch(/^HTTP\/1.1 400 /);
});

test("folding keeps a text's length, and readings have no empty segment but the last", () => {
  const { list, pick } = seeded(14);
  for (let round = 0; round < 500; round++) {
    const segments = list(1, 4, () => list(1, 5, () => pick([..."aZ;/\\ßİſ𐐀ŉ\udce9"])).join(""));
    for (const segment of segments) expect(fold(segment)).toHaveLength(segment.length);
    for (const reading of readingsOf(segments)) expect(reading.slice(0, -1)).not.toContain("");
  }
});
