import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { holder } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, send } from "../support/http.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const service = await useUpstream();
const dead = `http://127.0.0.1:${await closedPort()}/`;
const route = (uri, options, others, rest) => ({
  uri,
  upstream: upstream.url,
  plugins: {
    "forward-auth": { uri: `${service.url}/verify`, upstream_headers: ["X-User"], ...options },
    ...others,
  },
  ...rest,
});

const guide = readFileSync(new URL("../../docs/plugins/forward-auth.md", import.meta.url), "utf8");
const [, clerks, guideRoutes] = /```ts\n(.*?)```.*?```yaml\n(.*?)```/s.exec(guide);

const gateway = await useGateway(
  {
    custom_plugins: ["clerks.ts"],
    consumers: [
      holder("ada", "key-auth", { key: "ada" }),
      {
        username: "trusted",
        plugins: { "key-auth": { key: "trusted" }, "forward-auth": { _meta: { disable: true } } },
      },
    ],
    routes: [
      ...parse(guideRoutes.replaceAll("/auth", "/clerks").replace("http://127.0.0.1:3000", upstream.url)),
      route("/a/*", {
        request_headers: [
          "Authorization",
          "X-Forwarded-Uri",
          "X_Forwarded_For",
          "X-Gate",
          "X-Consumer-Username",
          "Content-Length",
          "Content-Encoding",
        ],
        extra_headers: { "X-Gate": "north", "X-Tenant": `$\{arg_tenant ?? none}` },
        client_headers: ["Set-Cookie", "Content-Length"],
      }),
      route("/post", { request_method: "POST", max_req_body_size: 100 }),
      route("/lenient", {
        allow_degradation: true,
        timeout: 1500,
        status_on_error: 503,
        extra_headers: { "X-Name": "$post_arg.user.name" },
      }),
      route("/down", { uri: dead, allow_degradation: true }),
      route("/misconfigured", { uri: "$ENV://NOT_A_URL", allow_degradation: true }),
      route("/filtered", { _meta: { filter: [["request_method", "==", "POST"]] } }),
      route("/members", { extra_headers: { "X-Who": "$consumer_name" } }, { "key-auth": {} }),
      route("/inside", {
        uri: "/auth?v=1",
        request_method: "POST",
        extra_headers: { "X-Consumer-Tier": "gold" },
      }),
      { uri: "/auth", upstream: service.url, plugins: { "ip-restriction": { blacklist: ["192.0.2.66"] } } },
      { uri: "/auth", host: "lax.test", upstream: upstream.url },
      route("/loop", { uri: "/loop", allow_degradation: true }, {}, { vars: [["request_method", "GET"]] }),
    ],
  },
  { target: "deploy", env: { NOT_A_URL: "auth.internal", CLERK_TOKEN: "t" }, files: { "clerks.ts": clerks } },
);

const forged = { "x-user": "root", x_user: "root", "x.user": "root" };
const userHeaders = () => Object.keys(upstream.last.headers).filter((name) => /^x.user$/.test(name));
const answer = (status, headers, body) => {
  service.reply = (response) => response.writeHead(status, headers).end(body);
};

test("the client can replace no generated or extra header, and GET sends nothing of the body", async () => {
  const headers = {
    host: "Shop.Test:8443",
    "cf-connecting-ip": "192.0.2.1",
    "x-forwarded-for": "10.0.0.1",
    x_forwarded_for: "10.0.0.1",
    "x-forwarded-uri": "/public",
    "x-gate": "south",
    "x-consumer-username": "root",
    "content-encoding": "gzip",
    authorization: "pass",
    cookie: "a=1",
  };
  await gateway.send("/a/x%20y%2Fz?q=%26", { headers, body: "bytes" });
  expect(service.last.headers).toEqual({
    host: service.address,
    authorization: "pass",
    "user-agent": "Gatehouse",
    "x-forward-auth-depth": "1",
    "x-forwarded-for": "192.0.2.1",
    "x-forwarded-host": "shop.test",
    "x-forwarded-method": "POST",
    "x-forwarded-proto": "http",
    "x-forwarded-uri": "/a/x%20y%2Fz?q=%26",
    "x-gate": "north",
    "x-tenant": "none",
  });
  expect([service.last.text, upstream.last.text]).toEqual(["", "bytes"]);
});

test("POST sends the very bytes, up to its limit", async () => {
  const body = gzipSync("hello");
  await gateway.send("/post", {
    body,
    headers: { "content-encoding": "gzip", "transfer-encoding": "chunked", "content-type": "a/b" },
  });
  expect(service.last.headers).toMatchObject({
    "content-encoding": "gzip",
    "content-length": `${body.length}`,
  });
  expect(service.last.headers["content-type"]).toBeUndefined();
  expect([service.last.bytes, upstream.last.bytes]).toEqual([body, body]);
  expect((await gateway.send("/post", { body: "x".repeat(101) })).status).toBe(413);
});

test("the service's header replaces the client's in every spelling", async () => {
  answer(204, { "x-user": "ada" });
  await gateway.send("/members?apikey=ada", { headers: forged });
  expect(service.last.headers["x-who"]).toBe("ada");
  expect([userHeaders(), upstream.last.headers["x-user"]]).toEqual([["x-user"], "ada"]);
});

test.each(["/a/", "/down", "/filtered", "/members?apikey=trusted"])(
  "%s passes without the client's own header",
  async (path) => {
    expect((await gateway.send(path, { headers: forged })).status).toBe(200);
    expect(userHeaders()).toEqual([]);
  },
);

test("a denial brings every cookie and its decoded body", async () => {
  const body = gzipSync("sign in");
  answer(
    401,
    { "set-cookie": ["a=1", "b=2"], "content-encoding": "gzip", "content-length": body.length },
    body,
  );
  expect(await gateway.send("/a/")).toMatchObject({
    status: 401,
    text: "sign in",
    headers: { "set-cookie": ["a=1", "b=2"] },
  });
  answer(304);
  expect((await gateway.send("/a/")).status).toBe(304);
});

describe("allow_degradation", () => {
  test.each([
    ["silence", () => {}, 200],
    ["Cloudflare's 521", (response) => response.writeHead(521).end(), 200],
    ["a 500", (response) => response.writeHead(500).end(), 500],
    ["a denial that never ends", (response) => response.writeHead(401).write("no"), 401],
  ])("after %s", async (_, reply, status) => {
    service.reply = reply;
    expect((await gateway.send("/lenient")).status).toBe(status);
  });

  test.each(["a\r\nX-Admin: 1", "a\n", "a\0"])("a client cannot cause it with %j", async (name) => {
    expect((await gateway.send("/lenient", { json: { user: { name } } })).status).toBe(503);
    expect([...service.seen, ...upstream.seen]).toEqual([]);
  });

  test("nor can a secret that is no address", async () => {
    expect((await gateway.send("/misconfigured")).status).toBe(500);
  });
});

describe("a route of this gateway as the service", () => {
  test("gets the generated headers and the body, whatever Host says", async () => {
    answer(200, { "x-user": "ada" });
    await gateway.send("/inside?x=1", {
      body: "hi",
      headers: { host: "lax.test", "cf-connecting-ip": "192.0.2.1" },
    });
    expect(service.last).toMatchObject({
      url: "/auth?v=1",
      text: "hi",
      headers: {
        "x-forwarded-host": "lax.test",
        "x-forwarded-for": "192.0.2.1",
        "x-forwarded-uri": "/inside?x=1",
        "x-consumer-tier": "gold",
      },
    });
    expect(upstream.seen).toMatchObject([{ url: "/inside?x=1", text: "hi", headers: { "x-user": "ada" } }]);
  });

  test("the guide's plugin decides by Authorization and the body", async () => {
    const post = async (authorization, shop) =>
      (await gateway.send("/invoices", { headers: { authorization }, json: { shop } })).status;
    expect([
      await post("Bearer x", "north"),
      await post("Bearer t", "south"),
      await post("Bearer t", "north"),
    ]).toEqual([401, 403, 200]);
    expect(upstream.seen).toMatchObject([{ json: { shop: "north" }, headers: { "x-user": "clerk-north" } }]);
  });

  test("sees the client's address", async () => {
    const response = await gateway.send("/inside", { headers: { "cf-connecting-ip": "192.0.2.66" } });
    expect(response.json.message).toBe("Your IP address is not allowed");
  });

  test("a loop that check cannot see is refused, and never degrades", async () => {
    expect((await gateway.send("/loop")).status).toBe(508);
    expect(upstream.seen).toEqual([]);
  });

  const calling = (uri, target) => route(uri, { uri: target });
  const global_rules = (_meta) => ({ "forward-auth": { uri: "/auth", _meta } });
  const auth = { uri: "/auth", upstream: "http://a.test" };
  test.each([
    [{ routes: [calling("/*", "/auth?x")] }, /error.*`uri` leads to .* a loop/],
    [{ routes: [calling("/a", "/b"), calling("/b", "/%61")] }, /a loop/],
    [{ routes: [auth], global_rules: global_rules({}) }, /a loop/],
    [{ routes: [auth], global_rules: global_rules({ filter: [["uri", "~=", "/auth"]] }) }, /^$/],
    [{ routes: [calling("/*", "/auth"), auth] }, /^$/],
    [{ routes: [calling("/a", "/auth"), { ...auth, host: "a.test" }] }, /defect.*no route takes/],
    [{ routes: [calling("/a", "//a.test/auth")] }, /must be an http or https URL/],
  ])("check: %#", async (config, expected) => {
    expect(await faultsOfPlugins({}, config)).toMatch(expected);
  });
});

test("a URL that leads back to the gateway is given up on", async () => {
  service.reply = async (response, { headers }) =>
    response.writeHead((await send(gateway.port, "/a/", { headers })).status).end();
  expect((await gateway.send("/a/")).status).toBe(508);
  expect(service.seen).toHaveLength(4);
});
