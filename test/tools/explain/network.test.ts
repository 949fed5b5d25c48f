import { describe, expect, test } from "vitest";
import { writeProject } from "../../support/project.ts";
import { useShop } from "./support.ts";

const { explain, upstream } = await useShop();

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
    expect(result.text).toContain("Forwarded, assuming that limit-count passes it");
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

  test("a secret option of a plugin inside multi-auth is hidden", async () => {
    const mine = `export default { name: "mine", priority: 7, role: "authentication",
      schema: { type: "object", properties: { salt: { type: "string", writeOnly: true } } },
      create: ({ salt }) => ({ rewrite(exchange) { exchange.setTrustedHeader("x-seen", salt); } }) };`;
    const auth_plugins = [{ mine: { salt: "written-down" } }, { "key-auth": {} }];
    const nested = writeProject(
      { custom_plugins: ["mine.js"], routes: [route("/a", { "multi-auth": { auth_plugins } })] },
      { "mine.js": mine },
    );
    expect((await explain("GET", "/a", {}, nested)).sent["x-seen"]).toBe("***");
  });

  test("a token that the gateway signs is not printed", async () => {
    const result = await explain("GET", "/apisix/plugin/jwt/sign?key=d", {}, project);
    expect(result.text).toContain("Answered with 200 by public-api.");
    expect(result.response.body).toBeUndefined();
  });
});
