// What ordinary browsers, proxies and upstreams send.
import { once } from "node:events";
import net from "node:net";
import { gzipSync } from "node:zlib";
import jwt from "jsonwebtoken";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath, launchBrowser } from "../support/browser.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { listen } from "../support/http.ts";

const upstream = await useUpstream();
const page = await useUpstream();
const strict = await listen((_, response) => response.writeHead(413).end("Too large"));
afterAll(strict.stop);
const SECRET = "a-long-enough-secret-for-the-kiosk";
const cors = {
  allow_origins: page.url,
  allow_methods: "PUT",
  allow_headers: "content-type,apikey",
  allow_credential: true,
};
const route = (uri, plugins, rest) => ({ uri, plugins, upstream: upstream.url, ...rest });
const rewriting = (uri, options) => route(uri, { "proxy-rewrite": options });
const limit = (options) => ({
  "limit-count": { count: 1, time_window: 600, rejected_code: 429, ...options },
});
const mask = (regex) => ({ "response-rewrite": { filters: [{ regex, replace: "*" }] } });
const crate = { requestBody: { content: { "application/json": { schema: { required: ["size"] } } } } };

const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    consumers: [
      { username: "ada", plugins: { "key-auth": { key: "ada-key" } } },
      { username: "kiosk", plugins: { "jwt-auth": { key: "kiosk", secret: SECRET } } },
      { username: "baker", plugins: { "basic-auth": { username: "bäcker", password: "brötchen" } } },
    ],
    services: [
      { name: "maps", path_prefix: "/maps", upstream: `${upstream.url}/v1`, routes: [{ uri: "/*" }] },
    ],
    routes: [
      { openapi: "depot.json", upstream: upstream.url, plugins: { cors, "key-auth": {} } },
      { path: "/bare", method: "PUT", upstream: upstream.url },
      route("/listed", { cors }, { methods: ["PUT"] }),
      route("/filtered", { cors: { _meta: { filter: [["arg_cors", "1"]] } } }, { methods: ["PUT"] }),
      route("/open/*"),
      route("/early", {}, { upstream: strict.url }),
      route("/open/cors", { cors }, { methods: ["PUT"] }),
      route("/cors", { cors: { allow_origins: "chrome-extension://abc" } }),
      route("/no-cookies", { cors: { allow_origins: "**", allow_credential: false } }),
      route("/held", {
        cors: {},
        "limit-conn": { conn: 50, burst: 0, default_conn_delay: 0.1, key: "remote_addr" },
      }),
      route("/jwt", { "jwt-auth": { cookie: "pass" } }),
      route("/basic", { "basic-auth": {} }),
      rewriting("/strip/*", { regex_uri: ["^/strip/(.*)", "/$1"] }),
      rewriting("/old/*", { regex_uri: ["^/old/", "/index.php?f="] }),
      rewriting("/param/:name", { uri: "/$uri_param_name?q=$arg_q" }),
      route("/card", mask("\\d{4}$")),
      route("/secret", mask("secret=.*[$.]")),
      route("/by-network", limit()),
      route("/by-48", limit({ ipv6_prefix: 48, key_type: "var_combination", key: "$host $remote_addr" })),
      route("/by-address", limit({ ipv6_prefix: 128 })),
      route("/by-fallback", limit({ key: "http_x_user" })),
    ],
  },
  {
    files: {
      "depot.json": {
        openapi: "3.1.0",
        info: { title: "Depot", version: "1" },
        paths: { "/crates/{id}": { put: crate } },
      },
    },
  },
);

const from = (address) => ({ headers: { "cf-connecting-ip": address } });
function replyWith(status, headers, body) {
  upstream.reply = (response) => response.writeHead(status, headers).end(body);
}

describe("a preflight", () => {
  const ask = (path, method = "PUT") =>
    gateway.send(path, {
      method: "OPTIONS",
      headers: { origin: page.url, "access-control-request-method": method },
    });

  test.each(["/crates/1", "/listed", "/open/cors"])(
    "for %s is answered by the route that it asks about",
    async (path) => {
      expect(await ask(path)).toMatchObject({
        status: 200,
        headers: { "access-control-allow-origin": page.url },
      });
      expect(upstream.seen).toEqual([]);
    },
  );

  test.each([
    ["/crates/1", "DELETE", 405],
    ["/bare", "PUT", 405],
    ["/filtered", "PUT", 404],
  ])("for %s and %s, which nothing answers, gets %i", async (path, method, status) => {
    expect((await ask(path, method)).status).toBe(status);
    expect(upstream.seen).toEqual([]);
  });

  test("goes to the upstream where the route has no cors", async () => {
    await ask("/open/other");
    expect(upstream.last.method).toBe("OPTIONS");
  });

  test.skipIf(!chromiumPath)(
    "lets Chromium call a mount with a key and a cookie",
    async () => {
      const browser = await launchBrowser();
      onTestFinished(() => browser.close());
      page.reply = (response) =>
        response.writeHead(200, { "content-type": "text/html", "set-cookie": "seen=1" }).end();
      const tab = await browser.newPage();
      const call = (path, apikey, body) =>
        tab.evaluate(
          ([url, apikey, body]) => {
            const headers = { apikey, "content-type": "application/json" };
            return fetch(url, { method: "PUT", credentials: "include", headers, body }).then(
              (response) => response.status,
              () => "blocked",
            );
          },
          [gateway.url + path, apikey, JSON.stringify(body)],
        );

      await tab.goto(page.url);
      expect(await call("/crates/1", "ada-key", { size: 1 })).toBe(200);
      expect(upstream.seen).toMatchObject([
        { method: "PUT", headers: { cookie: "seen=1", "x-consumer-username": "ada" } },
      ]);
      expect(await call("/crates/1", "ada-key", {})).toBe(400);
      expect(await call("/crates/1", "wrong", { size: 1 })).toBe(401);
      expect(await call("/bare", "ada-key", {})).toBe("blocked");
      await tab.goto(page.url.replace("127.0.0.1", "localhost"));
      expect(await call("/crates/2", "ada-key", { size: 1 })).toBe("blocked");
      expect(upstream.seen).toHaveLength(1);
    },
    60_000,
  );
});

test("cors leaves the upstream's header alone where its option is not set", async () => {
  const own = { "access-control-expose-headers": "ETag", "access-control-allow-credentials": "true" };
  replyWith(200, own);
  const headersOf = async (path, origin) => (await gateway.send(path, { headers: { origin } })).headers;
  expect(await headersOf("/cors", "chrome-extension://abc")).toMatchObject(own);
  expect(await headersOf("/cors", "https://other.test")).not.toHaveProperty("access-control-expose-headers");
  expect(await headersOf("/no-cookies", "https://a.test")).not.toHaveProperty(
    "access-control-allow-credentials",
  );
});

test.each([
  ["192.0.2.8:50001", "192.0.2.8"],
  ["[2001:db8::1]:443", "2001:db8::1"],
  ["[2001:db8::1]", "2001:db8::1"],
  ["2001:db8::1:443", "2001:db8::1:443"],
  ["[::ffff:192.0.2.8]:1", "192.0.2.8"],
])("the client %s is %s", async (sent, address) => {
  await gateway.send("/open/", from(sent));
  expect(upstream.last.headers["x-real-ip"]).toBe(address);
});

test("a client cannot name itself in True-Client-IP", async () => {
  await gateway.send("/open/", { headers: { "True-Client-IP": "192.0.2.1", True_Client_IP: "192.0.2.1" } });
  expect(Object.values(upstream.last.headers)).not.toContain("192.0.2.1");
});

test.each([
  ["/by-network", "2001:db8:4:7::1", "2001:DB8:4:7:ffff::2", "2001:db8:4:8::1"],
  ["/by-network", "64:ff9b::192.0.2.1", "64:ff9b::192.0.2.1", "64:ff9b::192.0.2.2"],
  ["/by-network", "192.0.2.1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"],
  ["/by-fallback", "2001:db8:4:7::1", "2001:db8:4:7::2", "2001:db8:4:8::1"],
  ["/by-48", "2001:db8:4:7::1", "2001:db8:4:8::1", "2001:db8:5:7::1"],
  ["/by-address", "2001:db8::1", "2001:db8::1", "2001:db8::2"],
])("%s counts %s with %s, and apart from %s", async (path, ...addresses) => {
  const statuses = [];
  for (const address of addresses) statuses.push((await gateway.send(path, from(address))).status);
  expect(statuses).toEqual([200, 429, 200]);
});

test.each([
  ["/open/a", `${upstream.url}/open/a/?b=%E9#c`, "/open/a/?b=%E9#c"],
  ["/open/a", `https://${upstream.address}?a`, "/?a"],
  ["/open/a", `//${upstream.address}/b`, "/b"],
  ["/open/a", `${upstream.url}//elsewhere.test/`, "/elsewhere.test/"],
  ["/open/a", `${upstream.url}/\t/\\elsewhere.test/`, "/elsewhere.test/"],
  ["/maps/a", `${upstream.url}/v1/a/`, "/maps/a/"],
  ["/maps/a", `${upstream.url}/v10`, "/v10"],
  ["/open/a", `${page.url}/a`, `${page.url}/a`],
  ["/open/a", `${upstream.url}@elsewhere.test/`, `${upstream.url}@elsewhere.test/`],
  ["/open/a", "../b", "../b"],
  ["/strip/a", `${upstream.url}/a/`, `${upstream.url}/a/`],
])("on %s, case %# of a Location", async (path, location, expected) => {
  replyWith(301, { location });
  expect((await gateway.send(path)).headers.location).toBe(expected);
});

test.each([
  ["/strip/caf%E9%C3%A9%EF%BF%BD%F0%9F%92%80%ED%A0%80", "/caf%E9%C3%A9%EF%BF%BD%F0%9F%92%80%ED%A0%80"],
  ["/param/caf%E9?q=%FF", "/caf%E9?q=%FF&q=%FF"],
  ["/old/.bak", "/index.php?f=.bak"],
  ["/old/../old/a/b&c=%E9?d", "/index.php?f=a%2Fb%26c%3D%E9&d"],
])("%s is rewritten to %s", async (path, url) => {
  await gateway.send(path);
  expect(upstream.last.url).toBe(url);
});

test.each([
  ["/card", "1234\n", "*\n"],
  ["/card", "1234\nend", "1234\nend"],
  ["/secret", "secret=a\r\u2028b.\nc.", "*\nc."],
])("the mask of %s reads %j as PCRE does", async (path, body, masked) => {
  replyWith(200, {}, body);
  expect((await gateway.send(path)).text).toBe(masked);
});

test("a part of a compressed body keeps its bytes", async () => {
  const part = gzipSync("hello ".repeat(99)).subarray(0, 16);
  replyWith(206, { "content-encoding": "gzip", "content-range": "bytes 0-15/900" }, part);
  const { bytes } = await gateway.send("/held", {
    headers: { range: "bytes=0-15", "accept-encoding": "gzip" },
  });
  expect(bytes).toEqual(part);
});

test("headers that the upstream's Connection names stop here", async () => {
  replyWith(200, {
    connection: "keep-alive, X-Hop, Content-Type",
    "x-hop": "inner",
    "content-type": "text/csv",
  });
  const { headers } = await gateway.send("/open/");
  expect([headers["x-hop"], headers["content-type"]]).toEqual([undefined, "text/csv"]);
});

test.each(["content-length: 33554432", "transfer-encoding: chunked"])(
  "an early refusal reaches a client that reads only after its upload with %s",
  async (framing) => {
    const socket = net.connect(gateway.port, "127.0.0.1").pause();
    onTestFinished(() => void socket.destroy());
    const [before, after] = framing.includes("chunked") ? ["2000000\r\n", "\r\n0\r\n\r\n"] : ["", ""];
    socket.write(`POST /early HTTP/1.1\r\nhost: a.test\r\n${framing}\r\n\r\n${before}`);
    socket.write(Buffer.alloc(1 << 25));
    const answered = once(socket, "data");
    socket.write(after, () => socket.resume());
    expect(String(await answered)).toMatch(/^HTTP\/1.1 413 /);
  },
);

test("a token in a cookie may be the whole header value", async () => {
  const token = jwt.sign({ key: "kiosk" }, SECRET, { expiresIn: 600 });
  for (const value of [`Bearer ${token}`, `"Bearer ${token}"`, `bearer%20${token}`, token])
    expect((await gateway.send("/jwt", { headers: { cookie: `pass=${value}` } })).status).toBe(200);
});

test.each(["utf8", "latin1"])("a login may be in %s", async (encoding) => {
  const authorization = `Basic ${Buffer.from("bäcker:brötchen", encoding).toString("base64")}`;
  expect((await gateway.send("/basic", { headers: { authorization } })).status).toBe(200);
});
