import { describe, expect, test } from "vitest";
import { basic, keyedRoutesTo, member } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const tracer = (name, priority) => `export default { name: "${name}", priority: ${priority}, schema: {},
  create: ({ from }) => Object.fromEntries(["rewrite", "access"].map((phase) =>
    [phase, ({ headers }) => headers.append("x-trace", phase + ":${name}:" + from)])) }`;

const upstream = await useUpstream();
const route = keyedRoutesTo(upstream);

const gateway = await useGateway(
  {
    custom_plugins: ["high.ts", "low.ts"],
    global_rules: { low: { from: "global" } },
    consumer_groups: [{ name: "gold", plugins: { high: { from: "group" } }, consumers: [member("inside")] }],
    consumers: [
      { id: "labelled/credentials/7", plugins: { "basic-auth": { username: "l", password: "p" } } },
      member("plain"),
      member("own", { high: { from: "consumer" } }, { group_id: "gold" }),
      member("adds", { low: { from: "consumer" } }),
      member("exempt", {
        high: { _meta: { disable: true } },
      }),
      member("labelled", {}, { labels: { team: "a\r\nb", custom_id: 42 } }),
    ],
    services: [{ id: "shop", plugins: { high: { from: "service" } } }],
    plugin_configs: [{ id: 1, plugins: { high: { from: "config" } } }],
    routes: [
      route("/service", {}, { service_id: "shop", id: 1 }),
      route("/config", {}, { service_id: "shop", plugin_config_id: "1" }),
      route("/route", { high: { from: "route" } }, { service_id: "shop", plugin_config_id: 1 }),
      route("/both", { "basic-auth": {} }),
    ],
  },
  { files: { "high.ts": tracer("high", 20), "low.ts": tracer("low", 10) } },
);

const as = (apikey, path, request) =>
  gateway.send(path, { ...request, headers: { apikey, ...request?.headers } });
async function trace(apikey, path) {
  await as(apikey, path);
  return upstream.last.headers["x-trace"].split(", ");
}

describe("merging", () => {
  test.each([
    ["plain", "/service", "service"],
    ["plain", "/config", "config"],
    ["plain", "/route", "route"],
    ["inside", "/route", "group"],
    ["own", "/route", "consumer"],
  ])("%s on %s gets the %s's settings", async (username, path, winner) => {
    expect((await trace(username, path)).filter((step) => step.startsWith("access:high"))).toEqual([
      `access:high:${winner}`,
    ]);
  });

  test("rewrite never runs twice", async () => {
    expect(await trace("own", "/route")).toEqual([
      "rewrite:low:global",
      "rewrite:high:route",
      "access:low:global",
      "access:high:consumer",
    ]);
  });

  test("a plugin that the route lacks gets its rewrite in a second pass, beside a global rule of its name", async () => {
    expect(await trace("adds", "/route")).toEqual([
      "rewrite:low:global",
      "rewrite:high:route",
      "rewrite:low:consumer",
      "access:low:global",
      "access:high:route",
      "access:low:consumer",
    ]);
  });

  test("a consumer can switch off what has yet to run, for itself alone", async () => {
    expect(await trace("exempt", "/route")).not.toContain("access:high:route");
    expect(await trace("plain", "/route")).toContain("access:high:route");
  });
});

test("two authentication plugins must both pass, and the last names the consumer alone", async () => {
  expect((await as("plain", "/both")).status).toBe(401);
  expect((await as("wrong", "/both", { headers: basic("l:p") })).status).toBe(401);
  await as("plain", "/both", { headers: basic("l:p") });
  const identity = Object.entries(upstream.last.headers).filter(([name]) =>
    /^x-(?:consumer|credential)/.test(name),
  );
  expect(identity).toEqual([["x-consumer-username", "plain"]]);
});

test.each([
  [{ consumers: [member("a"), { username: "a" }] }, "already a consumer `a`"],
  [{ consumers: [member("a", {}, { group_id: "none" })] }, "no consumer group `none`"],
  [{ consumers: [{ id: "a/credentials/1", plugins: { "key-auth": { key: "k" } } }] }, "no consumer `a`"],
  [
    { consumer_groups: [{ id: "g", plugins: { "key-auth": {} } }] },
    "defect: key-auth has no effect on a group",
  ],
])("check refuses %j", async (config, message) => {
  expect(await faultsOfPlugins({}, config)).toContain(message);
});
