import { expect, test } from "vitest";
import { readProject } from "../../support/config.ts";
import { compileConfig } from "../../support/project.ts";

const route = (fields, variables) => readProject(`routes:\n  - { ${fields} }`, {}, { variables });

test.each(["0123", "1.10", "1e3", "0x1F", "12345678901234567890123", "True", "+1", ".inf"])(
  "%s, where text is wanted, is that text",
  (text) => expect(route(`id: ${text}`).value.routes[0].id).toBe(text),
);

test("a variable takes the type that its place wants", () => {
  const { value } = route(`id: \${N}, priority: "\${N}", enable_websocket: "\${B}"`, { N: "7", B: "true" });
  expect(value.routes).toEqual([{ id: "7", priority: 7, enable_websocket: true }]);
});

test.each([
  ["priority: 010", "2:17 `priority` could be decimal or octal (write it without the leading zero)"],
  ["priority: -010", "2:17 `priority` could be decimal or octal (write it without the leading zero)"],
  ['priority: "10"', "2:17 `priority` must be a whole number (write it without quotes)"],
  ["priority: .inf", "2:17 `priority` must be a whole number"],
  ["timeout: { read: .nan }", "2:24 `read` must be a number"],
  ["enable_websocket: yes", "2:25 `enable_websocket` must be true or false (write true, without quotes)"],
  ["enable_websocket: Off", "2:25 `enable_websocket` must be true or false (write false, without quotes)"],
  ["methods: GET", "2:16 `methods` must be a list (write it as a list: [ … ])"],
  ["methds: [GET]", "2:7 unknown key `methds` (did you mean `methods`?)"],
  [
    "upstream: { scheme: htps }",
    "2:27 `scheme` must be one of http, https, grpc, grpcs, not `htps` (did you mean `https`?)",
  ],
])("%s is refused", (fields, message) => expect(route(fields).messages).toEqual([`gateway.yaml:${message}`]));

test("keys with nothing after them, notes and APISIX's counters say nothing", () => {
  const { value, messages } = readProject(
    "routes_conf_version: 3\nservices:\nx-note: 1\nroutes:\n- hosts:\n  id: a",
  );
  expect(messages).toEqual([]);
  expect(value).toEqual({ "x-note": 1, routes: [{ id: "a" }] });
});

test("every fault is reported at once, whichever step finds it", async () => {
  const { messages } = await compileConfig(`global: { forward_on_error: no }
routes:
  - uri: /a
    uri: /b
    upstream_id: shap
    priority: \${{UNSET}}
    plugins: { crs: {}, request-id: { include_in_response: 1 } }
upstreams:
  - { id: shop, url: "http://a.test", retrys: 1 }
`);
  expect(messages.map((message) => message.split(" ")[0])).toEqual([
    "1:29",
    "4:5",
    "5:18",
    "6:15",
    "7:16",
    "7:60",
    "9:39",
  ]);
});

test.each([
  ["a node whose host is a list", { upstreams: [{ id: 1, nodes: [{ host: [] }] }] }, "`host` must be text"],
  [
    "a credential whose type is a map",
    { consumers: [{ username: "a", credentials: [{ type: {} }] }] },
    "`type` must be text",
  ],
  ["a choice that is a map", { upstreams: [{ id: 1, type: { toString: 1 } }] }, "`type` must be text"],
  [
    "an operator that is a map",
    { routes: [{ uri: "/a", vars: [["uri", { toString: 1 }, 1]] }] },
    "unknown operator",
  ],
])("%s is reported, and later steps never meet it", async (_, config, message) => {
  expect((await compileConfig(config)).messages.join()).toContain(message);
});

test("a whole number may have a point", async () => {
  const config = "routes: [{ uri: /a, plugins: { limit-count: { count: 5.0, time_window: 60.0 } } }]";
  expect((await compileConfig(config)).messages).toEqual([]);
});

test("methods may be in lower case", async () => {
  const { gateway } = await compileConfig({
    routes: [
      { uri: "/a", methods: ["get", "Post"], upstream: "http://a.test" },
      { path: "/b", method: "put", upstream: "http://a.test" },
    ],
  });
  expect(gateway.model.routes.map((each) => each.methods)).toEqual([["GET", "POST"], ["PUT"]]);
});

test("a key that turns something on does so with nothing after it", async () => {
  const { gateway, messages } = await compileConfig(`
consumer_store:
routes:
  - uri: /a
    upstream:
      url: http://a.test
      checks:
        passive:
`);
  expect(messages).toEqual([]);
  expect(gateway.model.accounts).toBeDefined();
  expect(gateway.model.upstreams[0].checks.passive.tcpFailures).toBe(2);
});
