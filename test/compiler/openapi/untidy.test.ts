// Documents with flaws, and the settings that let a team mount them all the same.
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { document, ref, taking } from "../../support/openapi.ts";
import { compileConfig } from "../../support/project.ts";
import { until } from "../../support/until.ts";

const inPath = (name, schema, rest = {}) => ({
  get: { parameters: [{ name, in: "path", required: true, schema }], ...rest },
});
const INTEGER = { type: "integer" };
const LINK = { properties: { uri: { type: "string", format: "uri" } } };
const linking = (operationId) => ({
  post: {
    operationId,
    ...taking(ref("Link")),
    responses: { 200: { content: { "application/json": { schema: ref("Link") } } } },
  },
});

const api = document(
  {
    "/leads/{id}": inPath("id", INTEGER),
    "/{kind}/notes": inPath("kind", { enum: ["leads", "deals", "vault"] }),
    "/deals/{id}": inPath("id", INTEGER),
    "/deals/{slug}": inPath("slug", { type: "string", pattern: "^[a-z]+-[a-z]+$" }),
    "/vault/{id}": inPath("id", INTEGER, { "x-gatehouse": { plugins: { "key-auth": {} } } }),
    "/stale": { post: { operationId: "stale", ...taking(ref("Gone")) } },
    "/users/me": { get: { "x-gatehouse": { enabled: false } }, put: {} },
    "/users/{name}": { get: {} },
    "/back": { get: { operationId: "back", "x-gatehouse": { enabled: false } } },
    "/lost": { $ref: "#/gone" },
    "/half": { get: { $ref: "#/gone" }, put: {} },
    "/checked": linking("checked"),
    "/unchecked": linking("unchecked"),
    "/reported": linking("reported"),
  },
  { components: { schemas: { Link: LINK } } },
);
const overlapping = document({
  "/one/{id}": inPath("id", INTEGER),
  "/{kind}/two": inPath("kind", { enum: ["one"] }),
});

const upstream = await useUpstream();
const files = { "api.yaml": api, "overlapping.yaml": overlapping, "link.json": LINK };
const config = {
  global: { forward_on_error: false },
  consumers: [{ username: "ada", plugins: { "key-auth": { key: "a-key-of-ada" } } }],
  routes: [
    { path: "/one/two", method: "GET", openapi: "overlapping.yaml" },
    { path: "/link", method: "POST", schema: "link.json" },
    { path: "/any-link", method: "POST", schema: "link.json", config: { check_formats: false } },
    {
      openapi: "api.yaml",
      operations: {
        stale: { enabled: false },
        back: { enabled: true },
        "/lost": { enabled: false },
        "GET /half": { enabled: false },
        unchecked: { config: { check_formats: false } },
        reported: { config: { validate_responses: "report" } },
      },
    },
  ].map((route) => ({ ...route, upstream: upstream.url })),
};
const gateway = await useGateway(config, { files });

const statusOf = async (path, request) => (await gateway.send(path, request)).status;
const posting = (value) => ({ headers: { "content-type": "application/json" }, body: JSON.stringify(value) });
const replyWith = (value) => {
  upstream.reply = (response) =>
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(value));
};

test("nothing here is warned of", async () => {
  expect((await compileConfig(config, { files })).messages).toEqual([]);
});

describe("of two templates that overlap", () => {
  test.each(["/leads/7", "/leads/notes", "/deals/7", "/deals/big-one", "/deals/notes", "/one/two"])(
    "the one whose parameters fit takes %s",
    async (path) => expect(await statusOf(path)).toBe(200),
  );

  test("the first explains a path that fits neither", async () => {
    expect((await gateway.send("/deals/x")).json.error).toBe("Failed to parse integer for parameter 'id'");
  });

  test("the first wins if their guards differ", async () => {
    expect(await statusOf("/vault/notes")).toBe(401);
    expect(await statusOf("/vault/notes", { headers: { apikey: "a-key-of-ada" } })).toBe(400);
  });
});

describe("enabled: false", () => {
  test("leaves an operation out, however broken, and keeps the others", async () => {
    expect(await statusOf("/stale", posting({}))).toBe(404);
    expect(await statusOf("/lost")).toBe(404);
    expect(await statusOf("/half")).toBe(405);
    expect(await statusOf("/half", { method: "PUT" })).toBe(200);
  });

  test("in the document gives way to the mount's word", async () => {
    expect(await statusOf("/back")).toBe(200);
  });

  test("does not hand the path to a wider template", async () => {
    for (const path of ["/users/me", "/users/ME", "/users/%6de"])
      expect(await statusOf(path), path).toBe(404);
    expect(await statusOf("/users/ada")).toBe(200);
    expect(await statusOf("/users/me", { method: "PUT" })).toBe(200);
  });

  test("is what the error of a broken operation offers", async () => {
    const routes = [{ openapi: "api.yaml", upstream: upstream.url }];
    const { diagnostics } = await compileConfig({ ...config, routes }, { files });
    expect(diagnostics.map(({ hint }) => hint)).toEqual(
      ["stale", '"/lost"', '"GET /half"'].map(
        (key) => `mend it, or leave it out of the mount: \`operations: { ${key}: { enabled: false } }\``,
      ),
    );
  });
});

test("check_formats: false ignores formats, and only there and only those", async () => {
  const relative = { uri: "/calls/7" };
  replyWith(relative);
  for (const path of ["/checked", "/link"]) expect(await statusOf(path, posting(relative))).toBe(400);
  expect(await statusOf("/checked", posting({}))).toBe(502);
  for (const path of ["/unchecked", "/any-link"]) {
    expect(await statusOf(path, posting(relative))).toBe(200);
    expect(await statusOf(path, posting({ uri: 7 }))).toBe(400);
  }
});

test("validate_responses: report logs a wrong response and passes it on as it is", async () => {
  replyWith({ uri: 7 });
  expect(await statusOf("/reported", posting({ uri: 7 }))).toBe(400);
  const answer = await gateway.send("/reported", posting({}));
  expect([answer.status, answer.json, answer.headers["x-gateway-error"]]).toEqual([
    200,
    { uri: 7 },
    undefined,
  ]);
  const line = () => gateway.logs().find(({ path, status }) => path === "/reported" && status === 200);
  await until(line);
  expect(line()).toMatchObject({ level: "warn", validation: "response/uri: must be of type string" });
});
