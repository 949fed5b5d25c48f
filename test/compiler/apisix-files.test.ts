// What real APISIX files hold that is no part of a gateway, or that does less than it seems to.
import { expect, test } from "vitest";
import { ADVICE_BY_PLUGIN } from "../../src/compiler/plugins/substitutes.ts";
import { BUILT_IN_PLUGINS } from "../../src/plugins/index.ts";
import { compileConfig, faultsOfPlugins } from "../support/project.ts";

const upstream = "http://a.test";
const OFF = { _meta: { disable: true } };

test("keys that APISIX ignores get a warning, which shows no admin key", async () => {
  const strays =
    "name: shop\nversion: 1.0.0\napisix: {}\ndeployment: { admin: { admin_key: [{ key: hush }] } }\n";
  const { gateway, diagnostics } = await compileConfig(
    `${strays}routes: [{ uri: /a, upstream: "${upstream}" }]`,
  );
  expect(gateway).toBeDefined();
  expect(diagnostics.map(({ severity }) => severity)).toEqual(Array(4).fill("warning"));
  expect(JSON.stringify(diagnostics)).not.toContain("hush");
});

test.each([
  [{ "forward-auth": { uri: upstream, host: "localhost" } }, /^\S+ warning: .*`host` has no effect beside/],
  [{ "forward-auth": { host: "localhost" } }, /error: .*`host` must be an http or https URL/],
  [
    { "wolf-rbac": OFF },
    /^\S+ warning: APISIX's plugin `wolf-rbac` is not supported, and is disabled[^\n]*$/,
  ],
  [{ "house-auth": OFF }, /^\S+ warning: unknown plugin `house-auth`, and is disabled[^\n]*$/],
  [{ "multi-auth": { auth_plugins: [{ "ldap-auth": OFF }] } }, /error: APISIX's plugin `ldap-auth`/],
  [{ "kafka-logger": {} }, /error: APISIX's plugin `kafka-logger` is not supported \(use http-logger/],
  [{ "openapi-to-mcp": {} }, /`mcp` on a mount/],
  [{ "ai-proxy": {} }, /quota's `llm` charge/],
  [{ "ai-rate-limiting": {} }, /quota with an `llm` charge/],
  [{ "key-auht": {} }, /error: unknown plugin `key-auht` \(did you mean `key-auth`/],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toMatch(expected);
});

test("metadata for a plugin that is lacking runs nothing, and is a warning", async () => {
  const said = await faultsOfPlugins({}, { plugin_metadata: [{ id: "datadog", host: "a" }] });
  expect(said).toMatch(/^\S+ warning: .* so this has no effect/);
});

test("no built-in plugin is said to be lacking", () => {
  expect(BUILT_IN_PLUGINS.filter(({ name }) => ADVICE_BY_PLUGIN.has(name))).toEqual([]);
});

test.each([
  [{ uri: "/health" }, {}, "health"],
  [{ uris: ["/a", "/metrics*"], host: "a.test" }, {}, "metrics"],
  [{ path: "/health/ready", method: "GET" }, {}, "ready"],
  [{ uri: "/_gatehouse/x", methods: ["POST"] }, {}, "console"],
  [{ openapi: "api.json" }, {}, "health"],
  [{ uri: "/up" }, { live: "/up" }, "live"],
  [{ uri: "/health" }, { health: false }, undefined],
  [{ uri: "/metrics", methods: ["POST"] }, {}, undefined],
  [{ uris: ["/*", "/:name", "/health/db"] }, {}, undefined],
])("the route %j with the endpoints %j is hidden by: %s", async (route, endpoints, name) => {
  const paths = { "/health": { get: { responses: { 200: { description: "Up" } } } } };
  const files = { "api.json": { openapi: "3.0.3", info: { title: "A", version: "1" }, paths } };
  const { messages } = await compileConfig({ endpoints, routes: [{ ...route, upstream }] }, { files });
  expect(messages).toEqual(
    name ? [expect.stringContaining(`free the path with \`endpoints: { ${name}: `)] : [],
  );
});

const limit = { "limit-count": { count: 5, time_window: 60 } };
const key = { "key-auth": { key: "$ENV://KEY" } };

test.each([
  [{ plugins: { ...key, ...limit } }, { "key-auth": {}, ...limit }, "consumer:ada"],
  [{ plugins: key, group_id: "gold" }, { "key-auth": {}, ...limit }, "consumer_group:gold"],
  [{ plugins: limit }, { "key-auth": { anonymous_consumer: "ada" }, ...limit }, "consumer:ada"],
  [{ plugins: { ...key, ...limit } }, { "key-auth": {} }, undefined],
  [{ plugins: { ...key, ...limit } }, limit, undefined],
  [{ plugins: { ...key, ...limit } }, { "basic-auth": {}, ...limit }, undefined],
  [{ plugins: { ...key, "limit-count": OFF } }, { "key-auth": {}, ...limit }, undefined],
  [
    { plugins: { ...key, "limit-req": { rate: 1, burst: 1, key: "remote_addr" } } },
    { "key-auth": {}, ...limit },
    undefined,
  ],
])("the consumer %j on a route with %j erases its limit as: %s", async (consumer, plugins, owner) => {
  const said = await faultsOfPlugins(plugins, {
    consumers: [{ username: "ada", ...consumer }],
    consumer_groups: [{ id: "gold", plugins: limit }],
  });
  if (owner) expect(said).toContain(`warning: limit-count of ${owner} replaces the one on the route`);
  else expect(said).toBe("");
});

test.each([
  [{ "key-auth": {} }, { consumer_store: {} }],
  [
    { "jwt-auth": { jwks_uri: "https://id.test/keys", issuer: "id", audience: "api", group_claim: "plan" } },
    {},
  ],
])("a group that gets its members at run time erases a limit too (%#)", async (login, rest) => {
  const said = await faultsOfPlugins(
    { ...login, ...limit },
    { consumer_groups: [{ id: "gold", plugins: limit }], ...rest },
  );
  expect(said).toContain("limit-count of consumer_group:gold replaces the one on the route");
});
