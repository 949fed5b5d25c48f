import { basename } from "node:path";
import { expect, test } from "vitest";
import { document, ref, taking } from "../../support/openapi.ts";
import { compileConfig } from "../../support/project.ts";

const PLAIN = { "/a": { post: { operationId: "makeA" } } };
const SINGLE = { path: "/a", method: "POST" };

function compile(api, route = {}, files = {}, rest = {}) {
  const routes = [{ openapi: "api.yaml", upstream: "http://a.test", ...route }];
  return compileConfig({ routes, ...rest }, { files: { "api.yaml": api, ...files } });
}
const messagesOf = async (...given) =>
  (await compile(...given)).messages.map((line) => line.replace(/^\S+ /, ""));

test("a dangling reference or a broken schema has its file, line and operation", async () => {
  const api = [
    "openapi: 3.0.3",
    "paths:",
    "  /a:",
    "    post:",
    "      operationId: makeA",
    "      parameters:",
    "        - $ref: '#/components/parameters/Gone'",
    "      requestBody: { content: { application/json: { schema: { $ref: part.json } } } }",
  ].join("\n");
  const { diagnostics, gateway } = await compile(api, {}, { "part.json": { title: "Part", type: "objekt" } });
  expect(gateway).toBeUndefined();
  expect(diagnostics.map(({ file, line, message }) => [basename(file), line, message])).toEqual([
    [
      "api.yaml",
      7,
      "OpenAPI error in api.yaml: POST /a (makeA): cannot resolve `#/components/parameters/Gone`: nothing is there",
    ],
    [
      "part.json",
      3,
      'OpenAPI error in api.yaml: POST /a (makeA): unknown type "objekt"; did you mean "object"?',
    ],
  ]);
});

test.each([
  ["#/gone", "cannot resolve `#/gone`: nothing is there"],
  ["#/x-loop", "`properties` refers back to itself"],
])("a reference to %s in place of properties is a fault", async ($ref, message) => {
  const api = document(
    { "/a": { post: taking({ properties: { $ref } }) } },
    { "x-loop": { $ref: "#/x-loop" } },
  );
  expect(await messagesOf(api)).toEqual([expect.stringContaining(message)]);
});

test.each([
  ["paths: [", "Invalid OpenAPI spec in api.yaml: "],
  ["", "must say `swagger"],
  [{ openapi: "4.0.0", paths: PLAIN }, "must say `swagger"],
  [document({ "/a": { $ref: "gone.yaml" } }), "there is no file gone.yaml"],
  [document({ "/a": { $ref: "#/paths/~1a" } }), "leads back to itself"],
  [document({ "/a": { post: taking({ $ref: "https://example.com/a.json" }) } }), "nothing is fetched"],
  [
    document({ "/a": { post: taking({ oneOf: [ref("Gone")], discriminator: { propertyName: "k" } }) } }),
    "cannot resolve",
  ],
  [document({ "/a": { post: { parameters: [{ name: "a", in: "body" }] } } }), "`in` must be one of"],
  [
    document({ "/a": { post: { parameters: [{ name: "a", in: "query", style: "csv" }] } } }),
    "`style` must be one of",
  ],
  [document({ "/a": { post: { parameters: { name: "a" } } } }), "must be a list"],
  [document({ "/a": { post: { parameters: [null] } } }), "needs a `name`"],
  [document({ "/a": { post: { requestBody: "yes" } } }), "must be a map"],
])("a mount is refused, and a single route is a defect (%#)", async (api, reason) => {
  for (const [route, severity] of [
    [{}, "error"],
    [SINGLE, "defect"],
  ]) {
    const messages = await messagesOf(api, route);
    expect(
      messages.some((line) => line.startsWith(severity) && line.includes(reason)),
      messages.join("\n"),
    ).toBe(true);
    expect(messages.every((line) => line.startsWith(severity))).toBe(true);
  }
});

test.each([
  [{ ...SINGLE, openapi: "gone.yaml" }, "error: OpenAPI file not found: gone.yaml"],
  [
    { ...SINGLE, openapi: { spec: "api.yaml", operation_id: "makeB" } },
    "defect: OpenAPI error in api.yaml: there is no operation with the id 'makeB' (did you mean `makeA`?)",
  ],
  [{ ...SINGLE, method: "GET" }, "defect: OpenAPI error in api.yaml: there is no operation for GET /a"],
  [{ ...SINGLE, operations: {} }, "error: `operations` works only where"],
  [{ ...SINGLE, openapi: {} }, "error: `openapi` needs `spec`"],
  [{ method: "POST" }, "error: `method` needs a `path`"],
  [{ openapi: { spec: "api.yaml", operation_id: "makeA" } }, "error: `operation_id` needs a `path`"],
  [{ upstream: undefined }, "error: the route needs an `upstream`"],
  [{ operations: { makea: {} } }, "error: api.yaml has no operation `makea` (did you mean `makeA`?)"],
  [{ operations: { makeA: { plugin: {} } } }, "error: unknown key `plugin`"],
])("the route %j", async (route, message) => {
  expect(await messagesOf(document(PLAIN), route)).toEqual([expect.stringContaining(message)]);
});

test("x-gatehouse is checked like the config, at its own line", async () => {
  const api = (extension) => document({ "/a": { post: { "x-gatehouse": extension } } });
  expect((await compile(api({ plugins: { cros: {} } }))).messages).toEqual([
    expect.stringMatching(/^10:\d+ error: .*`cors`/),
  ]);
  expect(await messagesOf(api({ plugin: {} }))).toEqual([
    expect.stringContaining("error: unknown key `plugin`"),
  ]);
  expect(await messagesOf(api({}), SINGLE)).toEqual([
    expect.stringContaining("applies only where the whole document"),
  ]);
  expect(await messagesOf(document(PLAIN, { "x-gatehouse": {} }))).toEqual([
    expect.stringContaining("defect: `x-gatehouse` has no effect here"),
  ]);
});

test("flaws that do not touch validation raise nothing", async () => {
  const broken = { $ref: "#/gone" };
  const post = {
    tags: 7,
    callbacks: { a: broken },
    "x-anything": broken,
    parameters: null,
    requestBody: {
      content: {
        "application/json": { schema: { type: "integer", example: "x" }, examples: { a: broken } },
        "application/xml": { schema: broken },
      },
    },
    responses: { 200: { headers: { a: broken }, links: { a: broken } }, 204: null },
  };
  expect(
    await messagesOf({
      openapi: "3.0.0",
      paths: { "/a": { post }, "/b": null },
      components: { schemas: { Unused: broken } },
    }),
  ).toEqual([]);
});

test("only what validation needs is bundled", async () => {
  const reply = taking({ required: ["only-in-response"] }).requestBody;
  const post = {
    summary: "only-in-prose",
    ...taking({ description: "only-in-prose", required: ["in-request"] }),
    responses: { 200: reply },
  };
  const bundle = async (route) => (await compile(document({ "/a": { post } }), route)).gateway.bundle();
  expect(new Set((await bundle()).match(/only-in-\w+|in-request/g))).toEqual(
    new Set(["in-request", "only-in-response"]),
  );
  expect(await bundle({ config: { validate_responses: false } })).not.toContain("only-in-");
});

test("`security` with no authentication plugin is warned of", async () => {
  const files = {
    "auth.ts":
      'export default { name: "auth", priority: 1, role: "authentication", schema: { type: "object" }, create: () => ({}) };',
  };
  const paths = {
    ...PLAIN,
    "/b": { get: {} },
    "/open": { get: { security: [] }, put: { security: [{}, { key: [] }] } },
  };
  const warnings = (route, rest) =>
    messagesOf(document(paths, { security: [{ key: [] }] }), route, files, {
      custom_plugins: ["auth.ts"],
      ...rest,
    });
  expect(await warnings({})).toEqual([
    expect.stringContaining("warning: api.yaml declares `security` for `makeA` and 1 more"),
  ]);
  expect(await warnings({ operations: { makeA: { plugins: { auth: {} } } } })).toEqual([
    expect.stringContaining("for `GET /b`,"),
  ]);
  expect(await warnings({ plugins: { auth: {} } })).toEqual([]);
  expect(await warnings({}, { global_rules: { auth: {} } })).toEqual([]);
});
