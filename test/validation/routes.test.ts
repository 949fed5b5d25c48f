// Routes with a `schema`, on the real bundle.
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";

const upstream = await useUpstream();
const branch = (tag) => ({ required: ["kind"], properties: { next: { $ref: "#" }, kind: { const: tag } } });
const files = {
  "user.json": {
    type: "object",
    required: ["name"],
    additionalProperties: false,
    properties: { name: { type: "string" } },
  },
  "unique.json": { uniqueItems: true, items: { type: "object" } },
  "tree.json": { oneOf: [branch("a"), branch("b")] },
  "torn.json": "{",
  "dangling.json": { $ref: "./parts/gone.json" },
};
const route = (path, schema, config, method = "POST") => ({
  path,
  method,
  schema,
  config,
  upstream: upstream.url,
});
const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    endpoints: { live: "/alive", health: false },
    routes: [
      ...[...Object.keys(files), "gone.json"].map((name) => route(`/${name.replace(".json", "")}`, name)),
      route("/user", "user.json", {}, "GET"),
      route("/trial", "user.json", { forward_on_error: true, max_body_bytes: 5000 }),
      route("/quiet", "user.json", {
        forward_on_error: true,
        add_error_header: false,
        add_validation_header: false,
      }),
    ],
  },
  { files },
);
const packed = (body) => ({ body: gzipSync(body), headers: { "content-encoding": "gzip" } });

test("the upstream gets the very bytes that were validated, marked", async () => {
  const text = '\ufeff{ "name":\t"\\u0041" }\n';
  for (const request of [{ body: text }, packed(text), { body: text, method: "GET" }]) {
    await gateway.send("/user", request);
    expect(upstream.last).toMatchObject({
      bytes: Buffer.from(request.body),
      headers: { "x-schema-validated": "true" },
    });
  }
});

test("strict mode answers with a pointer for each fault", async () => {
  const { status, headers, json } = await gateway.send("/user", {
    json: { "a/b": 1 },
    headers: { "x-request-id": "r1" },
  });
  expect(status).toBe(400);
  expect(headers).toMatchObject({
    "content-type": "application/problem+json",
    "x-frame-options": "DENY",
    "x-request-id": "r1",
  });
  expect(json).toMatchObject({
    title: "Bad Request",
    status: 400,
    error: expect.stringMatching(/^Validation failed: \/name: .*, \/a~1b: /),
  });
  expect(json.errors).toMatchObject([
    { in: "body", pointer: "/name", keyword: "required" },
    { in: "body", pointer: "/a~1b", keyword: "additionalProperties" },
  ]);
  expect(upstream.seen).toEqual([]);
});

test("permissive mode forwards with the reason, in short ASCII", async () => {
  await gateway.send("/trial", { json: { [`名\n${"x".repeat(2000)}`]: 1 } });
  expect(upstream.last.headers["x-gateway-error"]).toMatch(
    /^(?=Validation failed: .*\\u540d\\u000a)[ -~]{1,1024}$/,
  );
  expect(upstream.last.headers["x-schema-validated"]).toBeUndefined();
  for (const json of [{}, { name: "a" }]) await gateway.send("/quiet", { json });
  expect(JSON.stringify(upstream.seen.slice(1).map((each) => each.headers))).not.toMatch(
    /x-gateway|x-schema/,
  );
});

test("an empty body fails a POST, and leaves a GET unmarked", async () => {
  expect((await gateway.send("/user", { body: "" })).json.error).toBe("Invalid JSON: the body is empty");
  await gateway.send("/user");
  expect(upstream.last.headers["x-schema-validated"]).toBeUndefined();
});

describe("bad and costly bodies get their answer, and the gateway serves on", () => {
  const tree = (leaf) => Array.from({ length: 40 }).reduce((next) => ({ next, kind: "b" }), { kind: leaf });
  const many = Array.from({ length: 30_000 }, (_, id) => ({ id }));
  const bomb = () => Buffer.concat(Array(40).fill(gzipSync(Buffer.alloc(10_000_000, " "))));
  test.each([
    ["not UTF-8", "/user", () => ({ body: Buffer.from('{"name":"\xff"}', "latin1") }), 400],
    ["a repeated key", "/user", () => ({ body: '{"name":1,"name":"a"}' }), 400],
    ["too deep", "/unique", () => ({ body: "[".repeat(100_000) }), 400],
    ["damaged gzip", "/user", () => ({ ...packed("{}"), body: gzipSync("{}").subarray(0, 14) }), 400],
    ["another encoding", "/user", () => ({ body: "{}", headers: { "content-encoding": "br" } }), 415],
    ["too large, when permissive", "/trial", () => ({ body: " ".repeat(5001) }), 413],
    [
      "too large, in chunks",
      "/trial",
      () => ({ body: " ".repeat(5001), headers: { "transfer-encoding": "chunked" } }),
      413,
    ],
    ["400 MB once unpacked", "/user", () => ({ ...packed(""), body: bomb() }), 413],
    ["30,000 unique objects", "/unique", () => ({ json: many }), 200],
    ["30,000 objects, the last repeated", "/unique", () => ({ json: [...many, { id: 7 }] }), 400],
    [
      "500,000 faults",
      "/unique",
      () => ({ json: Array.from({ length: 500_000 }, (_, index) => index) }),
      400,
    ],
    ["a valid oneOf 40 deep", "/tree", () => ({ json: tree("a") }), 200],
    ["an invalid oneOf 40 deep", "/tree", () => ({ json: tree("c") }), 400],
  ])("%s", async (_, path, request, status) => {
    expect((await gateway.send(path, request())).status).toBe(status);
  });
});

test.each([
  ["/gone", /^Schema not found: gone.json$/],
  ["/torn", /^Invalid schema JSON in torn.json: /],
  ["/dangling", /^Invalid schema syntax in dangling.json: /],
])("an unusable schema at %s is a 500 that shows no absolute path", async (path, message) => {
  const { status, json } = await gateway.send(path, { json: {} });
  expect([status, json.error]).toEqual([500, expect.stringMatching(message)]);
  expect(json.error).not.toContain("gatehouse-test");
});

test("health checks can be moved and switched off", async () => {
  const answers = await Promise.all(
    ["/alive", "/health/ready", "/health/live", "/health"].map((path) => gateway.send(path)),
  );
  expect(answers).toMatchObject([{ text: "Alive" }, { text: "Ready" }, { status: 404 }, { status: 404 }]);
});

// Some versions of V8 read an escaped key as an earlier one that its raw text begins with.
test("an escaped key is read as the upstream will read it, whatever came before", async () => {
  expect((await gateway.send("/unique", { body: String.raw`[{"q":1,"\\u00":1}]` })).status).toBe(200);
  const body = String.raw`[{"q":1,"\u006eame":1},{"name":1,"q":1}]`;
  expect((await gateway.send("/unique", { body })).status).toBe(400);
});
