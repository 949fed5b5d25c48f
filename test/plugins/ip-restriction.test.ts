import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/staff": { "ip-restriction": { whitelist: ["192.0.2.0/28", "2001:db8::/64"] } },
  "/public": { "ip-restriction": { blacklist: ["192.0.2.7"], response_code: 404, message: "Gone" } },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });

test.each([
  ["/staff", "192.0.2.15", 200],
  ["/staff", "2001:db8::1", 200],
  ["/staff", "192.0.2.16", 403],
  ["/public", "192.0.2.8", 200],
  ["/public", "::ffff:192.0.2.7", 404],
  ["/public", "unknown", 404],
])("%s answers %s with %i", async (path, address, status) => {
  expect((await gateway.send(path, { headers: { "cf-connecting-ip": address } })).status).toBe(status);
});

test.each([
  [{ "ip-restriction": {} }, "needs exactly one of"],
  [{ "ip-restriction": { whitelist: ["10.0.0.256"] } }, "`whitelist[0]` is not an IP address"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
