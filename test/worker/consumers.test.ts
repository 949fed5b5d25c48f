import { describe, expect, test } from "vitest";
import { basic } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const tracer = (name, priority) => `export default { name: "${name}", priority: ${priority}, schema: {},
  create: ({ from }) => Object.fromEntries(["rewrite", "access"].map((phase) =>
    [phase, ({ headers }) => headers.append("x-trace", phase + ":${name}:" + from)])) }`;

const upstream = await useUpstream();
const member = (username, plugins, rest) => ({
  username,
  plugins: { "key-auth": { key: username }, ...plugins },
  ...rest,
});
const route = (uri, plugins, rest) => ({
  uri,
  upstream: upstream.url,
  plugins: { "key-auth": {}, ...plugins },
  ...rest,
});
const restricted = (uri, options, rest) => route(uri, { "consumer-restriction": options }, rest);
const labelling = { "attach-consumer-label": { headers: { "X-Team": "$team", "X-Odd": "$constructor" } } };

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
        "attach-consumer-label": { _meta: { disable: true } },
      }),
      member("labelled", {}, { labels: { team: "a\r\nb", custom_id: 42 } }),
      member("bound", { "consumer-restriction": { type: "route_id", whitelist: [1] } }),
    ],
    services: [{ id: "shop", plugins: { high: { from: "service" } } }],
    plugin_configs: [{ id: 1, plugins: { high: { from: "config" } } }],
    routes: [
      route("/service", {}, { service_id: "shop", id: 1 }),
      route("/config", {}, { service_id: "shop", plugin_config_id: "1" }),
      route("/route", { high: { from: "route" } }, { service_id: "shop", plugin_config_id: 1 }),
      route("/bare"),
      route("/both", { "basic-auth": {} }),
      route("/labels", labelling),
      { uri: "/open-labels", upstream: upstream.url, plugins: labelling },
      restricted("/lists", {
        blacklist: ["own"],
        whitelist: ["own", "plain"],
        allowed_by_methods: [{ user: "plain", methods: ["PUT"] }],
      }),
      restricted("/methods", {
        allowed_by_methods: [{ user: "plain", methods: ["PUT"] }],
        rejected_code: 404,
        rejected_msg: 'a "b"',
      }),
      restricted("/group", { type: "consumer_group_id", whitelist: ["gold"] }),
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

describe("attach-consumer-label", () => {
  const headers = { "x-team": "root", x_team: "root", "x-odd": "root" };
  const attached = () =>
    Object.entries(upstream.last.headers).filter(([name]) => /^x.(?:team|odd)/.test(name));

  test("a label stays one header", async () => {
    await as("labelled", "/labels", { headers });
    expect(attached()).toEqual([["x-team", "a%0D%0Ab"]]);
    expect(upstream.last.headers["x-consumer-custom-id"]).toBe("42");
  });

  test.each([
    ["plain", "/labels"],
    ["exempt", "/labels"],
    ["nobody", "/open-labels"],
  ])("the copy that %s sends to %s is removed", async (username, path) => {
    await as(username, path, { headers });
    expect(attached()).toEqual([]);
  });
});

test.each([
  ["own", "GET /lists", 403, "The consumer_name is forbidden."],
  ["plain", "GET /lists", 200],
  ["adds", "GET /lists", 403, "The consumer_name is forbidden."],
  ["plain", "PUT /methods", 200],
  ["plain", "GET /methods", 404, 'a "b"'],
  ["adds", "GET /methods", 200],
  ["inside", "GET /group", 200],
  [
    "plain",
    "GET /group",
    401,
    "The request is rejected, please check the consumer_group_id for this request",
  ],
  ["bound", "GET /service", 200],
  ["bound", "GET /bare", 403, "The route_id is forbidden."],
])("consumer-restriction: %s, %s is %i", async (username, line, status, message) => {
  const [method, path] = line.split(" ");
  const response = await as(username, path, { method });
  expect([response.status, response.json.message]).toEqual([status, message]);
});

test.each([
  [{ consumers: [member("a"), { username: "a" }] }, "already a consumer `a`"],
  [{ consumers: [member("a", {}, { group_id: "none" })] }, "no consumer group `none`"],
  [{ consumers: [{ id: "a/credentials/1", plugins: { "key-auth": { key: "k" } } }] }, "no consumer `a`"],
  [
    { consumer_groups: [{ id: "g", plugins: { "key-auth": {} } }] },
    "defect: key-auth has no effect on a group",
  ],
  [
    { global_rules: { "consumer-restriction": {} } },
    "needs `blacklist`, `whitelist` or `allowed_by_methods`",
  ],
  [{ global_rules: { "consumer-restriction": { whitelist: [] } } }, "`whitelist` must not be empty"],
  [{ global_rules: { "attach-consumer-label": { headers: { "X-A": "a" } } } }, "`$` and the name of a label"],
])("check refuses %j", async (config, message) => {
  expect(await faultsOfPlugins({}, config)).toContain(message);
});
