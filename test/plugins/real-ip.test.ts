import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const PROXIES = ["192.0.2.0/24"];
const routes = {
  "/last": { "real-ip": { source: "http_x_forwarded_for", trusted_addresses: PROXIES } },
  "/recursive": {
    "real-ip": { source: "http_x_forwarded_for", trusted_addresses: PROXIES, recursive: true },
  },
  "/named": {
    "real-ip": { source: "http_x_client", trusted_addresses: PROXIES },
    "ip-restriction": { blacklist: ["203.0.113.66"] },
    "proxy-rewrite": { headers: { "X-Via": "$remote_addr via $realip_remote_addr" } },
  },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });
const statusOf = async (path, headers) => (await gateway.send(path, { headers })).status;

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

test.each([
  [{ "real-ip": { source: "http_x_real_ip" } }, "warning: real-ip lets any client choose its address"],
  [{ "real-ip": { source: "arg_a", trusted_addresses: ["lan"] } }, "is not an IP address"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
