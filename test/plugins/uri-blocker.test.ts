import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/files/*": { "uri-blocker": { block_rules: ["\\.bak$", "drop table", "%2f", "/\\.\\./"] } },
  "/loud/*": {
    "uri-blocker": { block_rules: ["x$"], case_insensitive: true, rejected_code: 404, rejected_msg: '"no"' },
  },
  "/unblocked": { "uri-blocker": { block_rules: [] } },
};
const gateway = await useGateway({ routes: routesTo(upstream, routes) });
const statusOf = async (path, headers) => (await gateway.send(path, { headers })).status;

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

test.each([[{ "uri-blocker": { block_rules: ["a"], rejected_code: 600 } }, "must be at most 599"]])(
  "check speaks of %j",
  async (plugins, expected) => {
    expect(await faultsOfPlugins(plugins)).toContain(expected);
  },
);
