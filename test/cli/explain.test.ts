import { existsSync } from "node:fs";
import { afterAll, describe, expect, test, vi } from "vitest";
import { explainRequest } from "../../src/cli/explain/explanation.ts";
import { requestOf } from "../../src/cli/explain/request.ts";
import { explanationAsText } from "../../src/cli/explain/text.ts";
import { inspect } from "../../src/cli/inspect/inspection.ts";
import { Redactor } from "../../src/cli/inspect/redactor.ts";
import { findProject } from "../../src/cli/project.ts";
import { runCli } from "../support/cli.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { document } from "../support/openapi.ts";
import { writeProject } from "../support/project.ts";

const upstream = await useUpstream();
let connections = 0;
upstream.server.on("connection", () => connections++);

const CONFIG = `global: { forward_on_error: false }
custom_plugins: [faulty.js]
upstreams: [{ id: u, url: "${upstream.url}" }]
global_rules:
  cors: {}
services:
  - id: shop
    upstream_id: u
    plugins:
      key-auth: { header: X-App }
      limit-count: { count: 1, time_window: 600 }
consumers:
  - username: alice
    plugins:
      key-auth: { key: alices-own-key }
  - username: bob
    plugins:
      key-auth: { key: $ENV://BOB_KEY }
      limit-count: { count: 50, time_window: 600 }
routes:
  - id: order
    uri: /orders/:id
    methods: [POST]
    service_id: shop
    schema: order.json
    plugins:
      proxy-rewrite:
        uri: /v2/$uri_param_id
        headers: { set: { X-Copy: "was $http_x_app", X-Inner: $ENV://INNER, X-Built: "\${{BUILT}}", X-Password: written-down } }
      ip-restriction: { blacklist: [10.0.0.0/8], _meta: { filter: [[arg_check, ==, "1"]] } }
  - { id: read, uri: "/orders/:id", methods: [GET], upstream_id: u }
  - { id: beta, uri: "/orders/:id", priority: 9, vars: [[arg_v, ==, "2"], [http_x_token, ==, in-a-condition]], upstream_id: u }
  - { id: office, uri: "/orders/:id", priority: 8, remote_addr: 192.0.2.0/24, upstream_id: u }
  - { id: hosted, uri: "/orders/*", host: other.test, upstream_id: u }
  - { id: low, uri: "/orders/:id", priority: -1, methods: [POST, PUT], upstream_id: u }
  - { id: rest, uri: "/ord*", upstream_id: u }
  - { id: slash, uri: "/orders/:id/", upstream_id: u }
  - { id: lax, path: /lax, method: POST, schema: order.json, upstream_id: u, config: { forward_on_error: true } }
  - { id: bound, uri: /bound, upstream: { service: SHOP } }
  - { id: faulty, uri: /faulty, upstream_id: u, plugins: { faulty: {} } }
  - { openapi: pets.yaml, upstream_id: u }
`;
const FILES = {
  "order.json": { type: "object", required: ["item"] },
  "pets.yaml": document({
    "/pets/{id}": {
      get: {
        parameters: [{ name: "id", in: "path", required: true, schema: { type: "integer" } }],
        responses: {
          200: { description: "", content: { "application/json": { schema: { type: "object" } } } },
        },
      },
    },
  }),
  "faulty.js": `export default { name: "faulty", priority: 7, schema: { type: "object" },
    create: (_, { env }) => ({ access() { throw new Error("lost " + env.INNER); } }) };`,
};
const ENV = { BOB_KEY: "bobs-own-key", INNER: "inner-value", BUILT: "built-in-value" };
const SECRETS = [...Object.values(ENV), "alices-own-key", "written-down", "in-a-condition"];
for (const [name, value] of Object.entries(ENV)) vi.stubEnv(name, value);
afterAll(() => void vi.unstubAllEnvs());
const shop = writeProject(CONFIG, FILES);

/** Every explanation is also held to printing no secret and reaching no network. */
async function explain(method, url, flags = {}, { config } = shop) {
  const [project, redactor, before] = [findProject({ config }), new Redactor(), connections];
  const { gateway, diagnostics } = await inspect(project, redactor);
  expect(diagnostics.filter((each) => each.severity === "error")).toEqual([]);
  const request = requestOf(method, url, flags);
  const explanation = await explainRequest({ project, gateway, request, consumer: flags.consumer }, redactor);
  const text = explanationAsText(explanation, (_, plain) => plain);
  for (const secret of SECRETS) expect(text + JSON.stringify(explanation)).not.toContain(secret);
  expect(connections).toBe(before);
  const steps = explanation.plugins.map(({ phase, plugin, verdict }) =>
    [phase, plugin, verdict].filter(Boolean).join(" "),
  );
  return { ...explanation, text, steps, sent: Object.fromEntries(explanation.upstream?.headers ?? []) };
}

const ORDER = { header: ["X-App: alices-own-key", "Content-Type: application/json"], data: ['{"item":1}'] };

describe("a request that is forwarded", async () => {
  const result = await explain("post", "https://shop.test/orders/7?v=2", ORDER);

  test("has its route, and why each near one lost", () => {
    expect(result.route).toMatchObject({ id: "order", params: { id: "7" }, source: { line: 21 } });
    expect(Object.fromEntries(result.nearRoutes.map(({ id, reason }) => [id, reason]))).toEqual({
      beta: "needs http_x_token == ***",
      office: "does not take the client's address",
      read: "takes only GET",
      hosted: "takes only the host other.test",
      low: "is tried later: the winner has a higher priority (0 against -1)",
      rest: "is tried later: the winner has more literal text before its first variable",
      slash: "differs by a final slash",
    });
  });

  test("has each plugin in order, with its line and what it did", () => {
    expect(result.steps).toEqual([
      "rewrite cors passed",
      "rewrite key-auth passed",
      "rewrite proxy-rewrite passed",
      "ip-restriction skipped",
      "access limit-count passed",
      "response cors passed",
    ]);
    expect(result.plugins.map(({ source }) => source.line)).toEqual([5, 10, 27, 30, 11, 5]);
    expect(result.plugins[1]).toMatchObject({
      owner: "service:shop",
      details: ["the consumer is alice", "sets x-consumer-username"],
    });
    expect(result.plugins[3].details).toEqual(['its filter needs arg_check == "1"']);
    expect(result.validation).toMatchObject({ file: "order.json", result: "valid" });
  });

  test("names each secret of the upstream's request in place of its value", () => {
    expect(result.sent).toMatchObject({
      "x-app": "***",
      "x-copy": "was ***",
      "x-inner": "$ENV://INNER",
      "x-built": "${{BUILT}}",
      "x-password": "***",
      "x-forwarded-proto": "https",
    });
  });

  test("spends no quota and leaves no state", async () => {
    expect((await explain("POST", "/orders/7", ORDER)).outcome).toBe("forwarded");
    expect(existsSync(`${shop.folder}/.gatehouse`)).toBe(false);
  });
});

describe("beside the real gateway", async () => {
  const real = await useGateway(CONFIG, { files: FILES, env: ENV });

  test("the upstream gets the request that was explained", async () => {
    const headers = {
      host: "shop.test",
      "x-app": "bobs-own-key",
      "x-consumer-username": "root",
      "content-type": "text/plain",
    };
    const header = Object.entries(headers).map((pair) => pair.join(": "));
    const result = await explain("POST", "/orders/a%20b?q=%2F", { header, data: ['{"item":1}'] });
    await real.send("/orders/a%20b?q=%2F", { headers, body: '{"item":1}' });
    const hidden = Object.fromEntries(
      ["x-app", "x-copy", "x-inner", "x-built", "x-password"].map((name) => [name, expect.any(String)]),
    );
    expect(upstream.last.headers).toEqual({ ...result.sent, ...hidden });
    expect(result.upstream).toMatchObject({ url: upstream.url + upstream.last.url, bodyBytes: 10 });
    expect(result.steps).toContain("limit-count replaced");
    expect(result.plugins.find((each) => each.phase === "access").owner).toBe("consumer:bob");
  });

  test("its bundle holds no tracing", () => {
    expect(real.code).not.toContain("needs network");
  });
});

describe("other outcomes", () => {
  test("a refusal ends the chain, and a wrong credential is hidden too", async () => {
    const result = await explain("POST", "/orders/7?apikey=mistyped-key", { header: ["Cookie: sid=crumbs"] });
    expect(result.text).toContain("Refused with 401 by key-auth.");
    expect(result.text).not.toMatch(/mistyped|crumbs/);
    expect(result.steps).toEqual(
      expect.arrayContaining(["rewrite key-auth refused", "limit-count not reached"]),
    );
    expect(result).toMatchObject({ upstream: null, validation: { result: "not reached" } });
  });

  test("--consumer stands in for a credential, and --client-ip for an address", async () => {
    const result = await explain("POST", "/orders/7?check=1", { consumer: "alice", clientIp: "10.1.1.1" });
    expect(result.steps).toEqual(
      expect.arrayContaining(["rewrite key-auth assumed", "access ip-restriction refused"]),
    );
    expect(result.consumer).toBe("alice");
  });

  test("permissive validation shows its faults and still forwards", async () => {
    const result = await explain(undefined, "/lax", { data: ["{}"] });
    expect(result.validation).toMatchObject({
      result: "invalid",
      isStrict: false,
      faults: [{ in: "body", pointer: "/item" }],
    });
    expect(result.text).toContain("Forwarded, though it fails validation.");
  });

  test("an operation checks the request, and not the made-up response", async () => {
    expect((await explain("GET", "/pets/1")).response.status).toBe(200);
    expect((await explain("HEAD", "/pets/1")).nearRoutes).toMatchObject([{ reason: "takes only GET" }]);
    expect((await explain("GET", "/pets/x")).text).toMatch(
      /Refused with 400 by validation\.[\s\S]*path +\/id/,
    );
  });

  test.for([
    ["/pet/1", /Refused with 404: no route takes it\.[\s\S]*has a similar path/],
    ["/a/..%2Fb", /Refused with 400 before[\s\S]*dot segment/],
    ["/health", /built-in endpoint/],
    ["/bound", /^Forwarded\.$[\s\S]*service binding SHOP/m],
    ["/faulty", /Refused with 500 by faulty\.[\s\S]*failed +lost \$ENV:\/\/INNER/],
  ])("%s", async ([path, pattern]) => expect((await explain("GET", path)).text).toMatch(pattern));
});

describe("steps that need a network", () => {
  const redis = {
    count: 1,
    time_window: 1,
    policy: "redis",
    redis_host: "127.0.0.1",
    redis_port: upstream.port,
  };
  const route = (uri, plugins, to = upstream.url) => ({ uri, upstream: to, plugins });
  const project = writeProject({
    protos: [{ id: "p", content: 'syntax = "proto3"; message M {} service S { rpc Get(M) returns (M); }' }],
    routes: [
      route("/redis", { "limit-count": { ...redis, redis_password: "$ENV://NOT_SET" } }),
      route("/tls", { "limit-count": { ...redis, redis_ssl: true } }),
      route(
        "/grpc",
        { "grpc-transcode": { proto_id: "p", service: "S", method: "Get" } },
        `grpc://${upstream.address}`,
      ),
    ],
  });

  test.for(["/redis", "/tls"])("%s is named, and the explanation goes on", async (path) => {
    const result = await explain("GET", path, {}, project);
    expect(result.plugins[0]).toMatchObject({
      verdict: "needs network",
      network: [expect.stringMatching(/^TCP /)],
    });
    expect(result.text).toContain("Forwarded, unless limit-count refuses it.");
    expect(result.notes.join()).toContain("NOT_SET");
  });

  test("gRPC ends the explanation at its call", async () => {
    const result = await explain("GET", "/grpc", {}, project);
    expect(result).toMatchObject({
      outcome: "needs network",
      response: null,
      plugins: [{ network: [`TCP ${upstream.address}`] }],
    });
  });
});

describe("authentication", () => {
  const VAULT = "$secret://vault/main";
  const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
  const project = writeProject({
    secrets: [{ id: "vault/main", uri: upstream.url, prefix: "kv", token: "written-down" }],
    consumers: [
      { username: "carol", plugins: { "basic-auth": { username: "carol", password: "written-down" } } },
      {
        username: "dave",
        plugins: {
          "key-auth": { key: `${VAULT}/dave/key` },
          "jwt-auth": { key: "d", secret: "inner-value" },
        },
      },
    ],
    routes: [
      route("/ask", {
        "forward-auth": { uri: `${upstream.url}/check?token=written-down`, upstream_headers: ["X-User"] },
      }),
      route("/ask-here", { "forward-auth": { uri: "/basic", request_headers: ["Authorization"] } }),
      route("/basic", { "basic-auth": {} }),
      route("/either", { "multi-auth": { auth_plugins: [{ "jwt-auth": {} }, { "basic-auth": {} }] } }),
      route("/key", { "key-auth": {} }),
      route("/header", { "proxy-rewrite": { headers: { set: { "X-Inner": `${VAULT}/app/word` } } } }),
      route("/provider", { "jwt-auth": { jwks_uri: `${upstream.url}/keys`, issuer: "i", audience: "a" } }),
      route("/apisix/plugin/jwt/sign", { "public-api": {}, "ip-restriction": { whitelist: ["127.0.0.1"] } }),
    ],
  });
  const token = [{ alg: "RS256", kid: "k" }, { iss: "i", aud: "a", sub: "s", exp: 4e9 }, "signature"]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");

  test.for([
    ["/ask", "X-User: root", `GET ${upstream.url}/check?token=***`],
    ["/key", "apikey: any-key", `GET ${upstream.url}/v1/kv/dave`],
    ["/header", "A: b", `Vault, for ${VAULT}/app/word`],
    ["/provider", `Authorization: Bearer ${token}`, `GET ${upstream.url}/keys`],
  ])("%s needs a network, and the explanation goes on", async ([path, header, call]) => {
    const result = await explain("GET", path, { header: [header] }, project);
    expect(result).toMatchObject({
      outcome: "forwarded",
      plugins: [{ verdict: "needs network", network: [call] }],
    });
    expect(result.text).not.toMatch(/x-user|any-key|eyJ/);
  });

  test("a plugin or route that another plugin calls is part of that one's step", async () => {
    const either = await explain("GET", "/either", { user: "carol:written-down" }, project);
    expect([either.steps, either.consumer, either.sent.authorization]).toEqual([
      ["rewrite multi-auth passed"],
      "carol",
      "Basic ***",
    ]);
    expect((await explain("GET", "/ask-here", {}, project)).steps).toEqual(["access forward-auth refused"]);
  });

  test("a token that the gateway signs is not printed", async () => {
    const result = await explain("GET", "/apisix/plugin/jwt/sign?key=d", {}, project);
    expect(result.text).toContain("Answered with 200 by public-api.");
    expect(result.response.body).toBeUndefined();
  });
});

describe("the command", () => {
  const run = (...words) => runCli(["explain", "-c", "gateway.yaml", ...words], { cwd: shop.folder });

  test("explains a refusal with exit code 0, as JSON alone", async () => {
    const { status, stdout } = await run(
      "/orders/1",
      "-H",
      "X-App: alices-own-key",
      "-d",
      "@order.json",
      "--json",
    );
    expect(status).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({
      request: { method: "POST" },
      outcome: "refused",
      response: { status: 400 },
    });
  });

  test("lists the routes", async () => {
    const { stdout } = await run();
    expect(stdout).toMatch(
      /^POST +\/orders\/:id +order +cors,ip-restriction,key-auth,proxy-rewrite,limit-count +order\.json +http:\S+ +gateway\.yaml:21$/m,
    );
    expect(stdout).toMatch(/^GET +\/pets\/\{id\} /m);
    expect(stdout).not.toContain("in-a-condition");
  });

  test("exits with 2 on wrong usage, without repeating a header", async () => {
    const { status, stderr } = await run("/a", "-H", "Bearer hush");
    expect([status, stderr]).toEqual([2, expect.not.stringContaining("hush")]);
  });
});

describe("curl's words", () => {
  test("become a request", () => {
    expect(
      requestOf(undefined, "al:p%40@shop.test:8443?q=é#top", {
        data: ["a=1", "b=2"],
        header: ["X-Empty;", "Content-Type:"],
      }),
    ).toEqual({
      method: "POST",
      url: "http://shop.test:8443/?q=%C3%A9",
      headers: [
        ["x-empty", ""],
        ["authorization", `Basic ${btoa("al:p@")}`],
      ],
      body: Buffer.from("a=1&b=2"),
    });
  });

  test.for([
    [undefined, "GET"],
    ["GET", "ftp://a.test/x"],
    ["GET", ""],
    ["/a", "GET"],
    ["GET", "http://a b/"],
  ])("%s %s is refused", ([method, url]) => {
    expect(() => requestOf(method, url, {})).toThrow(/must be|give a URL/);
  });
});
