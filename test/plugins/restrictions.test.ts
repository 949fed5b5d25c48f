import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const PROXIES = ["192.0.2.0/24"];
const routes = {
  "/no-bots": {
    "ua-restriction": { denylist: ["Crawler/\\d"] },
    "proxy-rewrite": { headers: { "User-Agent": "Gateway" } },
  },
  "/app": { "ua-restriction": { allowlist: ["^App/"], bypass_missing: true, message: "Use the app" } },
  "/ours": { "referer-restriction": { whitelist: ["Example.com", "*.shop.test", "[::1]"] } },
  "/not-theirs": { "referer-restriction": { blacklist: ["*thief.test"], bypass_missing: true } },
  "/files/*": { "uri-blocker": { block_rules: ["\\.bak$", "drop table", "%2f", "/\\.\\./"] } },
  "/loud/*": {
    "uri-blocker": { block_rules: ["x$"], case_insensitive: true, rejected_code: 404, rejected_msg: '"no"' },
  },
  "/unblocked": { "uri-blocker": { block_rules: [] } },
  "/last": { "real-ip": { source: "http_x_forwarded_for", trusted_addresses: PROXIES } },
  "/recursive": {
    "real-ip": { source: "http_x_forwarded_for", trusted_addresses: PROXIES, recursive: true },
  },
  "/named": {
    "real-ip": { source: "http_x_client", trusted_addresses: PROXIES },
    "ip-restriction": { blacklist: ["203.0.113.66"] },
    "proxy-rewrite": { headers: { "X-Via": "$remote_addr via $realip_remote_addr" } },
  },
  "/small": { "client-control": { max_body_size: 100 } },
  "/small/held": { "client-control": { max_body_size: 100 }, "request-validation": { body_schema: {} } },
  "/large": { "client-control": { max_body_size: 3_000_000 } },
  "/tried": { "client-control": { max_body_size: 1, _meta: { report_only: true } } },
  "/any": { "client-control": {} },
};
const gateway = await useGateway({
  routes: Object.entries(routes).map(([uri, plugins]) => ({ uri, plugins, upstream: upstream.url })),
});
const statusOf = async (path, headers) => (await gateway.send(path, { headers })).status;

test.each([
  ["/no-bots", "A Crawler/2", 403],
  ["/no-bots", ["Browser", "Crawler/2"], 403],
  ["/no-bots", "crawler/2", 200],
  ["/no-bots", undefined, 403],
  ["/app", "App/1", 200],
  ["/app", "An App/1", 403],
  ["/app", undefined, 200],
])("ua-restriction on %s gives the agent %j a %i", async (path, agent, status) => {
  expect(await statusOf(path, agent && { "user-agent": agent })).toBe(status);
});

test.each([
  ["/ours", "HTTPS://EXAMPLE.com:8443/a", 200],
  ["/ours", "http://a.b.shop.test", 200],
  ["/ours", "http://[::1]:80/", 200],
  ["/ours", "http://shop.test", 403],
  ["/ours", "http://example.com@other.test/example.com", 403],
  ["/ours", "ftp://example.com", 403],
  ["/ours", undefined, 403],
  ["/not-theirs", "http://a-thief.test./", 403],
  ["/not-theirs", "thief.test", 200],
])("referer-restriction on %s gives %s a %i", async (path, referer, status) => {
  expect(await statusOf(path, referer && { referer })).toBe(status);
});

describe("uri-blocker", () => {
  test.each([
    ["/files/a.bak", 403],
    ["/files/a%2Ebak", 403],
    ["/files/a.bak?", 403],
    ["/files/a?q=drop+t%61ble", 403],
    ["/files/a%2fb", 403],
    ["/files/a/../b", 403],
    ["/files/a.BAK", 200],
    ["/unblocked", 200],
  ])("gives %s a %i", async (path, status) => expect(await statusOf(path)).toBe(status));

  test("has a body only with a message", async () => {
    expect((await gateway.send("/files/a.bak")).text).toBe("");
    expect(await gateway.send("/loud/X")).toMatchObject({ status: 404, json: { error_msg: '"no"' } });
  });
});

describe("real-ip", () => {
  const proxy = { "cf-connecting-ip": "192.0.2.1" };

  test.each([
    ["/last", "203.0.113.9, 192.0.2.2", "192.0.2.2"],
    ["/last", "203.0.113.9:4711", "203.0.113.9"],
    ["/last", "[2001:DB8::1]:443", "2001:db8::1"],
    ["/last", "2001:db8::1", "2001:db8::1"],
    ["/last", "203.0.113.9, unknown", "192.0.2.1"],
    ["/recursive", "198.51.100.1, 203.0.113.9, 192.0.2.2:80", "203.0.113.9"],
    ["/recursive", "192.0.2.3, 192.0.2.2", "192.0.2.3"],
    ["/recursive", "203.0.113.9, junk, 192.0.2.2", "192.0.2.1"],
  ])("on %s reads %s as %s", async (path, hops, address) => {
    await gateway.send(path, { headers: { ...proxy, "x-forwarded-for": hops } });
    expect(upstream.last.headers["x-real-ip"]).toBe(address);
  });

  test("believes only a trusted peer, in one spelling, and tells later plugins", async () => {
    expect(await statusOf("/named", { ...proxy, "x-client": "203.0.113.66" })).toBe(403);
    expect(await statusOf("/named", { ...proxy, x_client: "203.0.113.66" })).toBe(200);
    expect(await statusOf("/named", { "x-client": "203.0.113.66" })).toBe(200);
    await statusOf("/named", { ...proxy, "x-client": "203.0.113.9" });
    expect(upstream.last.headers["x-via"]).toBe("203.0.113.9 via 192.0.2.1");
  });
});

describe("client-control", () => {
  const framings = [{}, { "transfer-encoding": "chunked" }];

  test.each([
    ["POST", "/small", 100],
    ["POST", "/small/held", 100],
    ["PUT", "/large", 3_000_000],
  ])("lets %s %s have %i bytes and no more", async (method, path, limit) => {
    for (const headers of framings) {
      const send = (size) => gateway.send(path, { method, headers, body: `"${"x".repeat(size - 2)}"` });
      expect((await send(limit)).status).toBe(200);
      expect(await send(limit + 1)).toMatchObject({
        status: 413,
        json: { detail: `Request body too large: the limit is ${limit} bytes` },
      });
    }
    expect(upstream.seen.map(({ bytes }) => bytes.length)).toEqual([limit, limit]);
  });

  test("counts the chunked body of a GET too", async () => {
    const request = { method: "GET", headers: framings[1], body: "x".repeat(101) };
    expect((await gateway.send("/small", request)).status).toBe(413);
  });

  test("never lets an upload that breaks off look whole", async () => {
    const client = connect(gateway.port, "127.0.0.1");
    const arriving = once(upstream.server, "request");
    client.write("POST /any HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n3\r\nabc\r\n");
    await arriving;
    expect(await text(client.end())).toContain("Request body was cut off");
    expect(upstream.seen).toEqual([]);
  });

  test("refuses nothing while it only reports", async () => {
    for (const headers of framings)
      expect((await gateway.send("/tried", { headers, body: "abc" })).status).toBe(200);
  });

  test("sets no limit by default", async () => {
    expect((await gateway.send("/any", { body: "x" })).status).toBe(200);
  });
});

test.each([
  [{ "ua-restriction": {} }, "needs exactly one of `allowlist` and `denylist`"],
  [{ "ua-restriction": { denylist: ["(bot"] } }, "`denylist[0]` is not a JavaScript regex"],
  [{ "referer-restriction": { whitelist: ["a"], blacklist: ["b"] } }, "needs exactly one of"],
  [{ "referer-restriction": { whitelist: ["https://a.test"] } }, "must be a host with no scheme"],
  [{ "uri-blocker": { block_rules: ["a"], rejected_code: 600 } }, "must be at most 599"],
  [{ "real-ip": { source: "http_x_real_ip" } }, "warning: real-ip lets any client choose its address"],
  [{ "real-ip": { source: "arg_a", trusted_addresses: ["lan"] } }, "is not an IP address"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
