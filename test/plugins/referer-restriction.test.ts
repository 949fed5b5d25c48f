import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/ours": { "referer-restriction": { whitelist: ["Example.com", "*.shop.test", "[::1]"] } },
  "/not-theirs": { "referer-restriction": { blacklist: ["*thief.test"], bypass_missing: true } },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });
const statusOf = async (path, headers) => (await gateway.send(path, { headers })).status;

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
])("%s gives %s a %i", async (path, referer, status) => {
  expect(await statusOf(path, referer && { referer })).toBe(status);
});

test.each([
  [{ "referer-restriction": { whitelist: ["a"], blacklist: ["b"] } }, "needs exactly one of"],
  [{ "referer-restriction": { whitelist: ["https://a.test"] } }, "must be a host with no scheme"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
