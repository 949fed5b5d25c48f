import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { compileConfig, faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties, more) => ({
  type: "object",
  required: Object.keys(properties),
  properties,
  ...more,
});
const json = (schema, more) => ({ description: "", content: { "application/json": { schema, ...more } } });
const documentOf = (responses, schemas = {}) => ({
  openapi: "3.0.3",
  info: { title: "", version: "1" },
  paths: Object.fromEntries(
    Object.entries(responses).map(([name, each]) => [
      `/${name}`,
      { get: { operationId: name, responses: each } },
    ]),
  ),
  components: { schemas, examples: { Tea: { value: { name: "$uri tea" } } } },
});

const SCHEMAS = {
  Named: object({ name: { type: "string" } }),
  Pet: { oneOf: [ref("Cat"), ref("Dog")], discriminator: { propertyName: "kind" } },
  Cat: {
    allOf: [
      ref("Named"),
      object({ kind: { type: "string" }, lives: { type: "integer", minimum: 9, maximum: 9 } }),
    ],
  },
  Dog: object({ kind: { type: "string" } }),
  Tree: {
    type: "object",
    required: ["children"],
    properties: { parent: ref("Tree"), children: { type: "array", items: ref("Tree") } },
  },
  User: object(
    {
      id: { type: "string", format: "uuid" },
      sku: { type: "string", pattern: "^[A-Z]{3}-\\d{4}$" },
      since: { type: "string", format: "date-time", nullable: true },
      photo: { type: "string", format: "byte" },
      price: { type: "number", minimum: 0, exclusiveMinimum: true, multipleOf: 0.25 },
      tags: { type: "array", minItems: 3, uniqueItems: true, items: { type: "string", example: "same" } },
      city: { type: "string", example: "Oslo" },
      age: { type: "integer", example: "old" },
      password: { type: "string", writeOnly: true },
      either: { oneOf: [{ type: "number" }, { type: "integer", minimum: 1 }, { type: "boolean" }] },
      rest: { type: "object", minProperties: 2, additionalProperties: { type: "integer" } },
    },
    { additionalProperties: false },
  ),
};
const SAMPLED = ["Pet", "Tree", "User"];
const document = documentOf(
  {
    ...Object.fromEntries(SAMPLED.map((name) => [name, { 200: json(ref(name)) }])),
    example: { 404: json({}), 201: json(ref("Named"), { example: { name: "Ada" } }) },
    named: {
      "2XX": json(ref("Named"), {
        examples: { wrong: { value: 1 }, tea: { $ref: "#/components/examples/Tea" } },
      }),
    },
    quoted: { default: json(ref("Named"), { example: '{"name": "Bo"}' }) },
    csv: { 200: { description: "", content: { "text/csv": { example: "a,b" } } } },
    gone: { 204: { description: "" } },
    failing: { 200: json({}), "4XX": json(object({ error: { enum: ["no"] } })) },
    built: { 200: json({}) },
  },
  SCHEMAS,
);
const swagger = {
  swagger: "2.0",
  basePath: "/old",
  paths: {
    "/a": {
      get: { responses: { 200: { schema: { type: "array" }, examples: { "application/json": [1] } } } },
    },
    "/b": { get: { responses: { 200: { schema: object({ ok: { enum: [true] } }) } } } },
  },
};
const OWN = object({
  open: { type: "boolean", example: false },
  id: { type: "integer" },
  "a <b>": { type: "array", items: { type: "string", example: "x & y" } },
});
const mock = (uri, mocking, more) => ({ uri, plugins: { mocking, ...more } });
const gateway = await useGateway(
  {
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "k-ada" } } }],
    plugin_configs: [{ id: "mocked", plugins: { mocking: { from: "openapi" } } }],
    routes: [
      {
        openapi: "api.json",
        upstream: upstream.url,
        plugin_config_id: "mocked",
        operations: {
          built: { plugins: { mocking: { _meta: { disable: true } } } },
          failing: { plugins: { mocking: { from: "openapi", response_status: 418 } } },
        },
      },
      { openapi: "old.json", plugin_config_id: "mocked" },
      {
        openapi: "judge.json",
        upstream: upstream.url,
        config: { validate_responses: true, forward_on_error: false },
      },
      { uri: "/plain", upstream: upstream.url, plugin_config_id: "mocked" },
      mock("/greet", {
        response_status: 201,
        response_example: '{"for":"$arg_a"}',
        response_headers: { "X-N": 1 },
      }),
      mock("/schema", { response_schema: OWN, with_mock_header: false }),
      mock("/xml", { response_schema: OWN, content_type: "text/xml" }),
      mock("/keyed", { response_example: "$consumer_name", content_type: "text/plain" }, { "key-auth": {} }),
    ],
  },
  {
    files: {
      "api.json": document,
      "old.json": swagger,
      "judge.json": { ...document, servers: [{ url: "/judge" }] },
    },
  },
);

test("an example is a template, in which the request's text stays text", async () => {
  expect(await gateway.send("/greet?a=%22%0A")).toMatchObject({
    status: 201,
    json: { for: '"\n' },
    headers: { "content-type": "application/json;charset=utf8", "x-mock-by": "Gatehouse", "x-n": "1" },
  });
});

test("a schema gives its examples, even false, as JSON or XML", async () => {
  const { json: body, headers } = await gateway.send("/schema");
  expect(body).toEqual({ open: false, id: expect.any(Number), "a <b>": ["x & y"] });
  expect(headers["x-mock-by"]).toBeUndefined();
  expect((await gateway.send("/xml")).text).toBe(
    `<data><open>false</open><id>${body.id}</id><a__b_>x &amp; y</a__b_></data>`,
  );
});

test("a mock comes after authentication", async () => {
  expect((await gateway.send("/keyed")).status).toBe(401);
  expect((await gateway.send("/keyed", { headers: { apikey: "k-ada" } })).text).toBe("ada");
});

describe("from: openapi", () => {
  test.each([
    ["/example", 201, '{"name":"Ada"}'],
    ["/named", 200, '{"name":"$uri tea"}'],
    ["/quoted", 200, '{"name":"Bo"}'],
    ["/csv", 200, "a,b"],
    ["/gone", 204, ""],
    ["/failing", 418, '{"error":"no"}'],
    ["/old/a", 200, "[1]"],
    ["/old/b", 200, '{"ok":true}'],
    ["/built", 200, '{"ok":true}'],
    ["/plain", 200, '{"ok":true}'],
  ])("answers %s with %i %s", async (path, status, text) => {
    expect(await gateway.send(path)).toMatchObject({ status, text });
    expect(upstream.seen).toHaveLength(["/built", "/plain"].includes(path) ? 1 : 0);
  });

  test.each(SAMPLED)("makes a %s that passes the gateway's own validation of responses", async (name) => {
    const judge = async (text) => {
      upstream.reply = (response) => response.setHeader("content-type", "application/json").end(text);
      return (await gateway.send(`/judge/${name}`)).status;
    };
    expect([await judge((await gateway.send(`/${name}`)).text), await judge("{}")]).toEqual([200, 502]);
  });

  test("uses the examples of properties, and shows no writeOnly one", async () => {
    const { json: user } = await gateway.send("/User");
    expect([user.city, user.password]).toEqual(["Oslo", undefined]);
  });

  test("keeps the library out of the bundle", () => expect(gateway.code).not.toContain("generateSync"));

  test.each([
    [json(ref("Named"), { example: {} }), "warning: this example breaks its schema"],
    [json({ type: "integer", minimum: 2, maximum: 1 }), "GET /a (a): no value could be made up"],
    [json({ type: "array", minItems: 1e9 }), "no value could be made up"],
    [json(ref("Endless")), "no value could be made up"],
    [json(ref("Missing")), "cannot resolve"],
  ])("says what it cannot mock (%#)", async (response, expected) => {
    const schemas = { ...SCHEMAS, Endless: object({ a: ref("Endless"), b: ref("Endless") }) };
    const { messages } = await compileConfig(
      { routes: [{ openapi: "a.json", plugins: { mocking: { from: "openapi" } } }] },
      { files: { "a.json": documentOf({ a: { 200: response } }, schemas) } },
    );
    expect(messages.join("\n")).toContain(expected);
  });
});

test.each([
  [{}, "needs `response_example`, `response_schema` or `from: openapi`"],
  [{ from: "openapi" }, "needs a mounted OpenAPI document"],
  [{ from: "openapi", response_example: "" }, "cannot go with"],
  [{ response_example: "", content_type: "image/png" }, "must be one of application/json"],
  [{ response_schema: { type: "thing" } }, "is not a valid schema"],
])("check speaks of %j", async (mocking, expected) => {
  expect(await faultsOfPlugins({ mocking })).toContain(expected);
});
