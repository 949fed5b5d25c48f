import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/no-bots": {
    "ua-restriction": { denylist: ["Crawler/\\d"] },
    "proxy-rewrite": { headers: { "User-Agent": "Gateway" } },
  },
  "/app": { "ua-restriction": { allowlist: ["^App/"], bypass_missing: true, message: "Use the app" } },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });
const statusOf = async (path, headers) => (await gateway.send(path, { headers })).status;

test.each([
  ["/no-bots", "A Crawler/2", 403],
  ["/no-bots", ["Browser", "Crawler/2"], 403],
  ["/no-bots", "crawler/2", 200],
  ["/no-bots", undefined, 403],
  ["/app", "App/1", 200],
  ["/app", "An App/1", 403],
  ["/app", undefined, 200],
])("%s gives the agent %j a %i", async (path, agent, status) => {
  expect(await statusOf(path, agent && { "user-agent": agent })).toBe(status);
});

test.each([
  [{ "ua-restriction": {} }, "needs exactly one of `allowlist` and `denylist`"],
  [{ "ua-restriction": { denylist: ["(bot"] } }, "`denylist[0]` is not a JavaScript regex"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
