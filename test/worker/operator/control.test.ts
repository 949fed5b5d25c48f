import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { accessOf } from "../../../src/worker/operator/access.ts";
import { ROOT } from "../../support/cli.ts";
import { startGateway, useGateway, useUpstream } from "../../support/gateway.ts";
import { compileConfig } from "../../support/project.ts";

const upstream = await useUpstream();
const files = {
  "environments/staging.yaml": { global: { forward_on_error: true } },
  "tree.json": {
    type: "object",
    required: ["name"],
    properties: { tags: { items: { type: "string" } }, left: { $ref: "#" }, right: { $ref: "#" } },
    additionalProperties: false,
  },
  "api.json": {
    openapi: "3.1.0",
    info: { title: "API", version: "1" },
    paths: {
      "/search": {
        get: {
          operationId: "search",
          parameters: [{ name: "limit", in: "query", schema: { type: "integer", maximum: 9 } }],
          responses: {},
        },
      },
    },
  },
  "greeter.ts": `export default {
    name: "greeter", priority: 7, create: () => ({}),
    schema: { type: "object", properties: { default: { type: "string", default: "s3cret-default" } } },
    controlEndpoints: [
      { path: "/v1/plugin/greeter/hello", methods: ["GET"], handle: ({ query }) => new Response(query) },
      { path: "/v1/plugin/greeter/fail", methods: ["GET"], handle() { throw new Error("s3cret-error"); } },
    ] };`,
};
const config = {
  custom_plugins: ["greeter.ts", `${ROOT}config/plugins/example-plugin.ts`],
  upstreams: [{ id: "shop", url: `${upstream.url}/s3cret-path` }],
  global_rules: [{ id: "all", plugins: { "request-id": {} } }],
  services: [{ id: "store", upstream_id: "shop", plugins: { "key-auth": {}, cors: {} } }],
  consumers: [
    {
      username: "ada",
      labels: { note: "s3cret-label" },
      plugins: { "key-auth": { key: "s3cret-key" }, greeter: {} },
    },
  ],
  routes: [
    {
      id: "orders",
      uris: ["/orders"],
      host: "shop.test",
      service_id: "store",
      vars: [["http_x_key", "==", "s3cret-condition"]],
      plugins: {
        cors: { _meta: { disable: true } },
        "proxy-rewrite": { headers: { set: { "x-key": "s3cret-header" } } },
      },
    },
    { id: "tree", path: "/tree", method: "POST", schema: "tree.json", upstream_id: "shop" },
    {
      id: "inline",
      uri: "/inline",
      upstream_id: "shop",
      plugins: { "request-validation": { header_schema: { additionalProperties: { maxLength: 50 } } } },
    },
    { openapi: "api.json", upstream_id: "shop" },
  ],
};
const gateway = await useGateway(config, {
  files,
  environment: "staging",
  env: { GATEHOUSE_ADMIN_TOKEN: "s3cret-token\n" },
});
const asOperator = (path, request) =>
  gateway.send(path, { headers: { authorization: "bearer s3cret-token" }, ...request });
const read = async (resource) => (await asOperator(`/_gatehouse/v1/${resource}`)).json;
const RESOURCES = [
  "config",
  "routes",
  "upstreams",
  "consumers",
  "schema",
  "activity?requests",
  "plugin/example-plugin/hello",
];
const PATHS = [
  "/metrics",
  "/_gatehouse",
  "/_gatehouse/",
  ...RESOURCES.map((name) => `/_gatehouse/v1/${name}`),
];

describe("the control API", () => {
  test("names the config", async () => {
    expect(await read("config")).toMatchObject({
      hash: expect.stringMatching(/^[\da-f]{16}$/),
      environment: "staging",
    });
  });

  test("gives each route's effective plugins, in order", async () => {
    const [orders, tree] = await read("routes");
    expect(orders).toMatchObject({
      id: "orders",
      hosts: ["shop.test"],
      paths: ["/orders"],
      conditional: true,
      upstream: { id: "shop" },
    });
    expect(orders.plugins.map(({ name, from }) => `${name} ${from}`)).toEqual([
      "request-id global",
      "key-auth service:store",
      "proxy-rewrite route:orders",
    ]);
    expect(tree).toMatchObject({
      methods: ["POST"],
      validation: { type: "json_schema", mode: "permissive" },
    });
  });

  test("lists upstreams, consumers and schemas", async () => {
    expect(await read("upstreams")).toMatchObject([
      { id: "shop", nodes: [{ host: "127.0.0.1", port: upstream.port }] },
    ]);
    expect(await read("consumers")).toMatchObject([
      { username: "ada", credentials: [{ plugin: "key-auth" }], plugins: [{ name: "greeter" }] },
    ]);
    const { plugins } = await read("schema");
    expect(plugins["key-auth"].schema.properties.header.default).toBe("apikey");
    expect(plugins.greeter.schema.properties).toEqual({ default: { type: "string" } });
  });

  test("reaches a plugin's endpoints", async () => {
    expect((await asOperator("/_gatehouse/v1/plugin/greeter/hello?a=1")).text).toBe("a=1");
    expect((await asOperator("/_gatehouse/v1/plugin/greeter/fail")).json.detail).toBe(
      "Internal gateway error",
    );
    expect((await asOperator("/_gatehouse/v1/nothing")).status).toBe(404);
  });

  test("is read-only", async () => {
    expect(await asOperator("/_gatehouse/v1/routes", { method: "DELETE" })).toMatchObject({
      status: 405,
      headers: { allow: "GET, HEAD" },
    });
  });

  test.each(PATHS)("%s holds no secret, and is never cached", async (path) => {
    const { status, text, headers } = await asOperator(path);
    expect([status, headers["cache-control"]]).toEqual([200, "no-store"]);
    expect(text).not.toContain("s3cret");
  });

  test("ranks validation failures by the schema's words, never the client's", async () => {
    await gateway.send("/tree", { json: { tags: [1, 2, 3], "s3cret-field": 1 } });
    await gateway.send("/tree", { json: {} });
    await gateway.send("/tree", { body: "s3cret" });
    await gateway.send("/search?limit=10");
    await gateway.send("/inline", { headers: { "s3cret-name": "x".repeat(51) } });
    const { failures, recent } = await read("activity");
    const rows = failures.map((each) =>
      [each.count, each.route, each.in, each.location, each.keyword, each.field].join("|"),
    );
    expect(rows[0]).toBe("2|tree|body|#/required|required|name");
    expect(rows.slice(1).sort()).toEqual([
      "1|api.json: GET /search|query|#/maximum|maximum|limit",
      "1|inline|header|#/additionalProperties/maxLength|maxLength|",
      "1|tree|body|#/additionalProperties|additionalProperties|",
      "1|tree|body|#/properties/tags/items/type|type|",
      "1|tree|request||invalid_json|",
    ]);
    expect(recent).toMatchObject({ requests: 5, client_errors: 1, server_errors: 0 });
  });

  test("lists a failed request with nothing of its credentials, query or body", async () => {
    const headers = {
      host: "shop.test",
      "x-key": "s3cret-condition",
      apikey: "s3cret-wrong",
      "x-request-id": "r1",
    };
    await gateway.send("/orders?q=s3cret", { headers });
    const { problems, requests } = await read("activity?requests&route=orders");
    expect(problems).toMatchObject([{ route: "orders", status: 401, by: "key-auth", count: 1 }]);
    expect(requests).toMatchObject([
      { id: "r1", path: "/orders", by: "key-auth", reason: expect.stringContaining("key") },
    ]);
    expect(JSON.stringify(await read("activity?requests"))).not.toContain("s3cret");
  });

  test("refuses an unknown range, and a clearing with the admin token", async () => {
    expect(await read("activity?range=constructor")).toMatchObject({
      status: 400,
      detail: expect.stringContaining("week"),
    });
    expect((await asOperator("/_gatehouse/v1/activity/failures", { method: "DELETE" })).status).toBe(403);
    expect((await read("activity")).failures).not.toEqual([]);
  });
});

test("a refused body is explained in the schema's words, and two services' routes of one name are told apart", async () => {
  const service = (name) => ({
    name,
    upstream: { nodes: [{ host: "127.0.0.1", port: upstream.port, weight: 1 }] },
    routes: [{ name: "list", uris: [`/${name}`], schema: "tree.json" }],
  });
  const strict = await startGateway(
    { global: { forward_on_error: false }, services: [service("a"), service("b")] },
    { files },
  );
  onTestFinished(strict.stop);
  await strict.send("/a", { json: { "s3cret-field": "s3cret" } });
  for (const body of ["s3cret", '{"s3cret":1,"s3cret":2}', '{"name": s3cret}'])
    await strict.send("/b", { method: "POST", body, headers: { "content-type": "application/json" } });
  const { text, json } = await strict.send("/_gatehouse/v1/activity?requests");
  expect(text).not.toContain("s3cret");
  expect(json.routes).toMatchObject([
    { route: "a: list", requests: 1 },
    { route: "b: list", requests: 3 },
  ]);
  expect(json.requests.find(({ path }) => path === "/a").reason).toContain(
    "required name in body #/required",
  );
});

test("routes that differ only in a condition are counted apart", async () => {
  const routes = [{ vars: [["arg_v", "==", "2"]], priority: 1 }, {}].map((more) => ({
    uri: "/a",
    upstream: upstream.url,
    ...more,
  }));
  const twins = await startGateway({ routes });
  onTestFinished(twins.stop);
  for (const path of ["/a?v=2", "/a", "/a"]) await twins.send(path);
  expect((await twins.send("/_gatehouse/v1/routes")).json).toMatchObject([
    { label: "/a" },
    { label: "/a (2)" },
  ]);
  expect((await twins.send("/_gatehouse/v1/activity")).json.routes).toMatchObject([
    { route: "/a", requests: 1 },
    { route: "/a (2)", requests: 2 },
  ]);
});

test("a flood of failures is counted whole, and sampled so that another kind is still listed", async () => {
  const flooded = await startGateway(
    { routes: [{ uri: "/a", upstream: upstream.url, plugins: { "key-auth": {} } }] },
    { env: { LOG_LEVEL: "off" } },
  );
  onTestFinished(flooded.stop);
  for (let round = 0; round < 7; round++)
    await Promise.all(Array.from({ length: 100 }, () => flooded.send("/a")));
  await flooded.send("/nowhere", { headers: { "x-request-id": "i".repeat(5000) } });
  const { problems, requests } = (await flooded.send("/_gatehouse/v1/activity?requests")).json;
  expect(problems).toMatchObject([
    { status: 401, count: 700 },
    { route: "(no route)", status: 404, count: 1 },
  ]);
  expect(requests.length).toBeLessThanOrEqual(600);
  expect(requests.find(({ status }) => status === 404).id).toBe("i".repeat(200));
});

describe("access", () => {
  test.each(PATHS)("%s needs the token once there is one, on loopback too", async (path) => {
    for (const authorization of ["", "Bearer", "Bearer s3cret-toke", "Basic s3cret-token", "s3cret-token"]) {
      const { status, headers } = await gateway.send(path, { headers: { authorization } });
      expect([status, headers["www-authenticate"]]).toEqual([401, 'Bearer realm="gatehouse"']);
    }
  });

  test("without a token, only a direct local client gets an answer, and no route gets the request", async () => {
    const open = await startGateway(
      { routes: [{ uri: "/*", upstream: upstream.url }] },
      { env: { GATEHOUSE_ADMIN_TOKEN: "" } },
    );
    onTestFinished(open.stop);
    for (const path of ["/metrics", "/_gatehouse/", "/_gatehouse/v1/routes"]) {
      expect((await open.send(path, { headers: { host: "localhost:1" } })).status).toBe(200);
      for (const headers of [
        { host: "shop.test" },
        { "x-forwarded-for": "127.0.0.1" },
        { "cf-connecting-ip": "127.0.0.1" },
      ]) {
        expect((await open.send(path, { headers })).status).toBe(404);
      }
    }
    expect(upstream.seen).toEqual([]);
  });

  test.each([
    ["local", "serve", "[::1]:5", "[::1]:80", {}],
    ["local", "serve", "[::ffff:127.0.0.1]:5", "localhost", { origin: "http://localhost" }],
    ["hidden", "serve", "192.0.2.1:5", "localhost", {}],
    ["hidden", "serve", "127.0.0.1:5", "127.0.0.1.shop.test", {}],
    ["hidden", "serve", "127.0.0.1:5", "localhost", { origin: "http://shop.test" }],
    ["hidden", "serve", "127.0.0.1:5", "localhost", { via: "1.1 proxy" }],
    ["hidden", "serve", "192.0.2.1:5", "localhost", { "x-client": "127.0.0.1" }],
    ["local", "dev", undefined, "localhost", { "x-client": "127.0.0.1" }],
    ["hidden", "dev", undefined, "localhost", { "x-client": "192.0.2.1" }],
    ["hidden", "deploy", "127.0.0.1:5", "localhost", { "x-client": "127.0.0.1" }],
  ])("is %s under %s from %s to %s with %j", async (expected, target, clientIp, host, headers) => {
    const request = Object.assign(new Request(`http://${host}/metrics`, { headers }), { cf: { clientIp } });
    expect(await accessOf(request, {}, { target, clientIpHeader: "x-client" })).toBe(expected);
  });
});

describe("endpoints", () => {
  test("once moved or switched off, their paths are free for routes", async () => {
    const moved = await startGateway({
      endpoints: { metrics: false, console: "/ops/ui" },
      routes: [{ uri: "/*", upstream: upstream.url }],
    });
    onTestFinished(moved.stop);
    expect((await moved.send("/ops/ui/v1/config")).json.endpoints.metrics).toBe(false);
    expect((await moved.send("/ops/ui/v1/activity")).json.detail).toBe("Metrics are switched off");
    for (const path of ["/metrics", "/_gatehouse/", "/ops/uis"]) await moved.send(path);
    expect(upstream.seen.map(({ url }) => url)).toEqual(["/metrics", "/_gatehouse/", "/ops/uis"]);
  });

  test("a schema route bundles to under 50 KB with both, and a bundle without them has only the class", async () => {
    const routes = [{ path: "/tree", method: "POST", schema: "tree.json", upstream: "https://shop.test" }];
    const bundle = async (endpoints) =>
      (await compileConfig({ endpoints, routes }, { files, target: "deploy" })).gateway.bundle();
    const [both, neither] = [await bundle({}), await bundle({ metrics: false, console: false })];
    expect(gzipSync(both).length).toBeLessThan(50_000);
    for (const sign of ["http_requests_total", "<!doctype", "GATEHOUSE_ADMIN_TOKEN"]) {
      expect([both.includes(sign), neither.includes(sign)]).toEqual([true, false]);
    }
    expect(neither).toContain("as Metrics");
    expect(both).not.toContain("as Drain");
  });
});
