import { expect, test } from "vitest";
import { parse } from "yaml";
import { adminOn } from "./support.ts";

const upstream = { type: "roundrobin", nodes: { "a.test:80": 1 } };
const times = { create_time: expect.any(Number), update_time: expect.any(Number) };
const refusal = (text, status = 400) => ({ status, json: { error_msg: expect.stringContaining(text) } });

test.each([
  ["routes/1", { uri: "/a", upstream }, { id: "1", status: 1, priority: 0, ...times }],
  ["services/s", { upstream }, { id: "s", ...times }],
  ["upstreams/u", upstream, { id: "u", ...times }],
  ["consumers/ada", { labels: { team: "a" } }, { username: "ada", ...times }],
  [
    "consumers/bo/credentials/main",
    { plugins: { "key-auth": { key: "$ENV://K" } } },
    { id: "main", ...times },
  ],
  ["consumer_groups/g", { plugins: { cors: {} } }, { id: "g", ...times }],
  ["plugin_configs/p", { plugins: { cors: {} } }, { id: "p", ...times }],
  ["global_rules/1", { plugins: { cors: {} } }, { id: "1", ...times }],
  ["plugin_metadata/cors", { allow_origins: { a: "https://a.test" } }, { id: "cors" }],
  [
    "protos/p",
    { content: 'syntax = "proto3";\nimport "google/protobuf/empty.proto";' },
    { id: "p", ...times },
  ],
])("%s is created, replaced, read, listed and deleted", async (path, body, added) => {
  const { call } = adminOn("consumers: [{ username: bo }]");
  const node = { key: `/apisix/${path}`, value: { ...body, ...added } };
  const stored = { ...node, createdIndex: 2, modifiedIndex: 3 };
  expect(await call("PUT", path, body)).toEqual({ status: 201, json: node });
  expect(await call("PUT", path, body)).toEqual({ status: 200, json: node });
  expect(await call("GET", path)).toEqual({ status: 200, json: stored });
  const { json: all } = await call("GET", path.replace(/[^/]+$/, ""));
  expect([all.total, all.list.at(-1)]).toEqual([all.list.length, stored]);
  expect(await call("DELETE", path)).toEqual({ status: 200, json: { deleted: "1", key: node.key } });
  for (const [method, patch] of [["GET"], ["DELETE"], ["PATCH", {}]])
    expect(await call(method, path, patch)).toEqual({ status: 404, json: { message: "Key not found" } });
});

test("the key is required", async () => {
  const { call } = adminOn("");
  const json = (description) => ({ error_msg: "failed to check token", description });
  expect(await call("GET", "routes", undefined, {})).toEqual({ status: 401, json: json("missing apikey") });
  expect(await call("PUT", "routes/1", {}, { "x-api-key": "x" })).toEqual({
    status: 401,
    json: json("wrong apikey"),
  });
});

test("an id comes from the path, from the body, or from POST", async () => {
  const { call } = adminOn("");
  const keyOf = async (...request) => (await call(...request)).json.key;
  expect(await keyOf("PUT", "upstreams", { id: 7, ...upstream })).toBe("/apisix/upstreams/7");
  expect(await keyOf("PUT", "upstreams/7/", { id: 7, ...upstream })).toBe("/apisix/upstreams/7");
  expect(await keyOf("POST", "upstreams", upstream)).toBe("/apisix/upstreams/00000000000000000001");
  expect(await keyOf("POST", "upstreams", upstream)).toBe("/apisix/upstreams/00000000000000000002");
  expect(await keyOf("PUT", "consumers/1", { username: "ada" })).toBe("/apisix/consumers/ada");
  expect(await keyOf("PUT", "consumers/ada/credentials", { id: "c" })).toBe(
    "/apisix/consumers/ada/credentials/c",
  );
  expect(await keyOf("PUT", "proto/1", '{"content": "syntax = \\"proto3\\";\r\n\tmessage A {}"}')).toBe(
    "/apisix/protos/1",
  );
});

test("PATCH merges, removes with null, and replaces at a sub-path", async () => {
  const { call, read } = adminOn({ routes: [{ id: 1, uri: "/a", methods: ["GET", "PUT"], upstream }] });
  await call("PATCH", "routes/1", {
    status: 0,
    methods: ["POST"],
    upstream: { type: null, nodes: { "b.test:80": 2 } },
  });
  const nodes = { "a.test:80": 1, "b.test:80": 2 };
  expect(parse(read()).routes).toEqual([
    { id: 1, uri: "/a", methods: ["POST"], upstream: { nodes }, status: 0 },
  ]);
  const { json } = await call("PATCH", "routes/1/upstream/nodes", { "c.test:80": 1 });
  expect(json.value.upstream).toEqual({ nodes: { "c.test:80": 1 } });
  expect((await call("PATCH", "routes/1/priority", "5")).json.value.priority).toBe(5);
});

test("a list is filtered and paged", async () => {
  const routes = Array.from({ length: 25 }, (_, n) => ({
    name: `r${n}`,
    uri: `/p/${n}`,
    labels: n === 3 ? { a: "b" } : {},
  }));
  const { call } = adminOn({ routes });
  const ids = async (query) =>
    (await call("GET", `routes?${query}`)).json.list.map(({ value }) => value.id).join();
  expect(await ids("page=3&page_size=11")).toBe("r22,r23,r24");
  expect(await ids("name=r2&uri=4")).toBe("r24");
  expect(await ids("label=a")).toBe("r3");
});

const guarded = adminOn(
  "upstreams: [{ id: u, url: 'http://a.test' }]\nroutes:\n  - { id: 1, path: /a, method: POST, schema: a.json, upstream_id: u }\n",
  { "a.json": {}, "a.proto": 'syntax = "proto3";' },
);
const validating = (body_schema) => ({ uri: "/b", plugins: { "request-validation": { body_schema } } });

test.each(
  [
    ["PUT", "routes", { uri: "/b" }, "missing route id"],
    ["PUT", "routes/2", { id: 3 }, "wrong route id"],
    ["POST", "routes", { id: 3 }, "wrong route id, do not need it"],
    ["PATCH", "routes/1", { id: 3 }, "wrong route id"],
    ["PUT", "consumers/ada", { username: "bo" }, "wrong username"],
    ["PUT", "routes/a%2Fb", { uri: "/b" }, "letters, digits"],
    ["PUT", "routes/2", undefined, "missing configurations"],
    ["PUT", "routes/2", '{"uri": "/b",}', "invalid request body: not valid JSON"],
    ["PUT", "routes/2", "[]", "must be a JSON object"],
    ["PUT", "routes/2", "[".repeat(5000), "nest deeper"],
    ["PUT", "routes/2", `"${"x".repeat(2 << 20)}"`, "larger than 1.5 MiB"],
    ["PUT", "routes/2", '{"uri": "/b", "__proto__": {"a": 1}}', "unknown key `__proto__`"],
    ["PUT", "routes/2?ttl=5", { uri: "/b" }, "`ttl` is not supported"],
    ["PATCH", "routes/1/path/a", "1", "invalid sub-path: /path/a"],
    ["PUT", "routes/2", { uri: "/b", plugins: { crs: {} } }, "unknown plugin `crs` (did you mean `cors`?)"],
    ["PUT", "routes/2", { uri: "/b", plugins: { cors: { max_ag: 1 } } }, "unknown attribute `max_ag`"],
    ["PUT", "routes/2", { uri: "/b", service_id: "s" }, "there is no service `s`"],
    [
      "DELETE",
      "upstreams/u?force=true",
      undefined,
      "can not delete this upstream, route [1] is still using it now",
    ],
    ["PUT", "routes/2", { path: "/b", schema: "a.json" }, "`schema` names a file"],
    ["PATCH", "routes/1/schema", '"gateway.yaml"', "`schema` names a file"],
    ["PUT", "routes/2", { openapi: { spec: "a.json" } }, "`openapi` names a file"],
    ["PUT", "services/s", { routes: [{ path: "/b", schema: "a.json" }] }, "one by one"],
    ["PUT", "routes/2", validating({ items: { $ref: "a.json" } }), "`$ref` names a file"],
    ["PUT", "routes/2", validating({ $schema: "a.json" }), "`$schema` names a file"],
    ["PUT", "protos/1", { file: "a.proto" }, "`file` names a file"],
    ["PUT", "protos/1", { content: 'syntax = "proto3"; import "a.proto";' }, "'a.proto' names a file"],
    ["PUT", "routes/2", { uri: "/b", custom_plugins: ["a.js"] }, "unknown key `custom_plugins`"],
    [
      "PUT",
      "routes/2",
      { uri: "/b", plugins: { "response-rewrite": { body: "$ENV://HOME" } } },
      "is not a secret",
    ],
    ["PUT", "routes/2", { uri: "/b", desc: "$\ufdd0HOME\ufdd1" }, "not characters"],
    ["PUT", "custom_plugins/1", {}, "Unsupported resource type: custom_plugins", 404],
    ["PUT", "consumers/ada/credentials/1", {}, "consumer not found", 404],
  ].map(([method, path, body, text, status]) => ({ method, path, body, text, status })),
)(
  "$method $path is refused with $text, and changes nothing",
  async ({ method, path, body, text, status }) => {
    const before = guarded.read();
    expect(await guarded.call(method, path, body)).toEqual(refusal(text, status));
    expect([guarded.read(), guarded.read(".dev.vars")]).toEqual([before, undefined]);
  },
);

test("a file that the config names already may stay, and a schema may refer to itself", async () => {
  expect((await guarded.call("PATCH", "routes/1", { path: "/c" })).json.value.schema).toBe("a.json");
  const schema = { $schema: "http://json-schema.org/draft-07/schema#", items: { $ref: "#" } };
  expect((await guarded.call("PUT", "routes/2", validating(schema))).status).toBe(201);
});
