import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { document, taking } from "../../support/openapi.ts";

const int = { type: "integer" };
const inPath = (name, schema) => ({ name, in: "path", required: true, schema });
/** An operation that gives itself away by the parameter that it asks for. */
const known = (name, ...parameters) => ({
  operationId: name,
  parameters: [{ name, in: "query", required: true }, ...parameters],
});
const marking = (value) => ({ "proxy-rewrite": { headers: { set: { "X-Mark": value } } } });

const files = {
  "order.yaml": document(
    {
      "/{a}/{b}": { get: known("variables"), put: known("only-put") },
      "/{a}/end": { get: known("late-literal") },
      "/f/{name}": { get: known("whole") },
      "/f/{name}.{ext}": { get: known("mixed", inPath("ext", { enum: ["c"] })) },
      "/f/{id}:undo": { get: known("verb", inPath("id", int)) },
      "/f/a.b": { get: known("literal") },
      "/f/": { get: known("slash") },
      "/": { get: known("root") },
    },
    { servers: [{ url: "order/" }] },
  ),
  "split/api.yaml": `
    openapi: 3.1
    servers: [{ url: "{host}/split" }]
    paths:
      /days/{day}: { $ref: "paths/day.yaml" }
      x-note: 1`,
  "split/paths/day.yaml": `
    parameters: [{ $ref: "../parts.json#/day" }]
    post: { requestBody: { $ref: "../parts.json#/body" }, responses: { 200: { $ref: "../parts.json#/reply" } } }`,
  "split/parts.json": {
    day: inPath("day", { $ref: "date.yaml" }),
    body: { $ref: "#/realBody" },
    realBody: taking({ $ref: "#/count" }).requestBody,
    reply: taking({ required: ["ok"] }).requestBody,
    count: int,
  },
  "split/date.yaml": "enum: [2026-01-02]",
  "old.yaml": document(
    {
      "/lists": {
        get: {
          parameters: ["csv", "ssv", "tsv", "pipes", "multi"].map((name) => ({
            name,
            in: "query",
            type: "array",
            items: int,
            collectionFormat: name,
          })),
          responses: { 200: { schema: { required: ["ok"] } }, 201: { schema: { type: "file" } } },
        },
        post: {
          parameters: [{ name: "b", in: "body", required: true, schema: { $ref: "#/definitions/Item" } }],
        },
        put: {
          parameters: [
            { name: "ns", in: "formData", type: "array", items: int, required: true },
            { name: "f", in: "formData", type: "file" },
          ],
        },
      },
    },
    {
      swagger: 2,
      basePath: "/old/",
      consumes: ["application/json"],
      definitions: {
        Item: { properties: { n: { ...int, "x-nullable": true, minimum: 0, exclusiveMinimum: true } } },
      },
    },
  ),
  "new.json": document(
    {
      "/search": {
        get: {
          parameters: [
            {
              name: "q",
              in: "querystring",
              content: { "application/x-www-form-urlencoded": { $ref: "#/components/mediaTypes/Search" } },
            },
          ],
        },
      },
      "/cache": { additionalOperations: { PURGE: known("purge") } },
    },
    {
      openapi: "3.2.0",
      components: {
        mediaTypes: { Search: { schema: { properties: { n: int }, additionalProperties: false } } },
      },
    },
  ),
  "pets.yaml": document(
    {
      "/pets/{id}": { get: known("pet", inPath("id", int)) },
      "/pets/mine": { get: known("mine") },
      "/pets/{id}/toys/{toy}": {
        get: { operationId: "toy", parameters: [inPath("id", int), inPath("toy", { enum: ["a%b"] })] },
      },
    },
    { servers: [{ url: "//pets.test/v1" }] },
  ),
  "marks.json": document({
    "/plain": { post: taking(int) },
    "/own": {
      post: {
        ...taking(int),
        "x-gatehouse": { plugins: marking("document"), config: { forward_on_error: true } },
      },
    },
    "/both": {
      post: {
        ...taking(int),
        operationId: "both",
        "x-gatehouse": {
          plugins: marking("document"),
          config: { forward_on_error: true, add_error_header: false },
        },
      },
    },
    "/off": { post: taking(int) },
  }),
};

const upstream = await useUpstream();
const toy = { spec: "pets.yaml", operation_id: "toy" };
const routes = [
  ...["order.yaml", "split/api.yaml", "old.yaml", "new.json"].map((openapi) => ({ openapi })),
  { path: "/pets/:x", method: "GET", openapi: "pets.yaml" },
  { uri: "/v1/*", openapi: "pets.yaml" },
  { path: "/by-name/:toy/of/:id", method: "GET", openapi: toy },
  { path: "/by-order/:a/:b", method: "GET", openapi: toy },
  {
    openapi: "marks.json",
    plugins: marking("mount"),
    operations: {
      both: { plugins: marking("config"), config: { add_error_header: true } },
      "POST /off": { plugins: { "proxy-rewrite": { _meta: { disable: true } } } },
    },
  },
].map((route) => ({ ...route, upstream: upstream.url }));
const services = [
  { name: "inner", path_prefix: "/inner", upstream: upstream.url, routes: [{ openapi: "pets.yaml" }] },
];
const gateway = await useGateway({ global: { forward_on_error: false }, routes, services }, { files });

const statusOf = async (path, request) => (await gateway.send(path, request)).status;
const operationAt = async (path, method) =>
  /'(.+?)'/.exec((await gateway.send(path, { method })).json.error)?.[1];

describe("a mount", () => {
  test.each([
    ["/f/a.b", "literal"],
    ["/f/a.b.c", "mixed"],
    ["/f/1:undo", "verb"],
    ["/f/axb", "whole"],
    ["/f/end", "whole"],
    ["/g/end", "late-literal"],
    ["/g/h", "variables"],
    ["/f/", "slash"],
    ["/", "root"],
  ])("gives %s to `%s`", async (path, name) => {
    expect(await operationAt(`/order${path}`)).toBe(name);
  });

  test("ranks only the paths that have the method", async () => {
    expect(await operationAt("/order/f/a.b", "PUT")).toBe("only-put");
    expect((await gateway.send("/order/f/a.b", { method: "HEAD" })).headers.allow).toBe("GET, PUT");
  });

  test("reads the variables of a mixed segment", async () => {
    const paths = ["a.b.c?mixed", "a.c.b?mixed", "1:undo?verb", "1%3Aundo?verb", "x:undo?verb"];
    expect(await Promise.all(paths.map((path) => statusOf(`/order/f/${path}`)))).toEqual([
      200, 400, 200, 200, 400,
    ]);
  });

  test("follows references from file to file", async () => {
    expect(await statusOf("/split/days/2026-01-02", { json: 1 })).toBe(200);
    expect(await statusOf("/split/days/2026-01-03", { json: 1 })).toBe(400);
    expect(await statusOf("/split/days/2026-01-02", { json: "1" })).toBe(400);
    upstream.reply = (response) => response.setHeader("content-type", "application/json").end("{}");
    expect(await statusOf("/split/days/2026-01-02", { json: 1 })).toBe(502);
  });

  test("goes under its service's prefix", async () => {
    expect(await statusOf("/inner/v1/pets/1?pet")).toBe(200);
    expect(await statusOf("/inner/v1/pets/x?pet")).toBe(400);
  });

  test("lets an operation replace plugins and settings, the config winning over the document", async () => {
    const sent = async (path, json) => {
      const { status } = await gateway.send(path, { json });
      return status === 200
        ? [upstream.last.headers["x-mark"], "x-gateway-error" in upstream.last.headers]
        : status;
    };
    expect([await sent("/plain", 1), await sent("/plain", "")]).toEqual([["mount", false], 400]);
    expect(await sent("/own", "")).toEqual(["document", true]);
    expect(await sent("/both", "")).toEqual(["config", true]);
    expect(await sent("/off", 1)).toEqual([undefined, false]);
  });
});

describe("a route with a path of its own", () => {
  test("finds its operation by the request's path, without and with the base path", async () => {
    const paths = ["/pets/1", "/pets/mine", "/v1/pets/1", "/v1/pets/mine"];
    expect(await Promise.all(paths.map((path) => operationAt(path)))).toEqual(["pet", "mine", "pet", "mine"]);
    const { json } = await gateway.send("/v1/other");
    expect(json).toMatchObject({
      status: 500,
      error: expect.stringMatching(/^OpenAPI error in pets.yaml: /),
    });
  });

  test("lends its parameters to a named operation, by name or else in order", async () => {
    const paths = ["/by-name/a%25b/of/1", "/by-name/1/of/a%25b", "/by-order/1/a%25b", "/by-order/a%25b/1"];
    expect(await Promise.all(paths.map((path) => statusOf(path)))).toEqual([200, 400, 200, 400]);
  });
});

test("Swagger 2.0", async () => {
  expect(await statusOf("/old/lists?csv=1,2&ssv=1+2&tsv=1%092&pipes=1|2&multi=1&multi=2")).toBe(200);
  for (const query of ["csv=1|2", "ssv=1,2", "tsv=1,2", "pipes=1,2", "multi=1,2"])
    expect(await statusOf(`/old/lists?${query}`)).toBe(400);
  const bodies = [{ n: null }, { n: 1 }, { n: 0 }, undefined];
  expect(await Promise.all(bodies.map((json) => statusOf("/old/lists", { method: "POST", json })))).toEqual([
    200, 200, 400, 400,
  ]);
  const put = (body) =>
    statusOf("/old/lists", {
      method: "PUT",
      body,
      headers: { "content-type": "application/x-www-form-urlencoded" },
    });
  expect(await Promise.all(["ns=1,2", "ns=1,x", "f=1"].map(put))).toEqual([200, 400, 400]);
  for (const [status, expected] of [
    [200, 502],
    [201, 201],
  ]) {
    upstream.reply = (response) =>
      response.writeHead(status, { "content-type": "application/json" }).end("{}");
    expect(await statusOf("/old/lists")).toBe(expected);
  }
});

test("OpenAPI 3.2", async () => {
  expect(await Promise.all(["", "n=1", "n=x", "m=1"].map((query) => statusOf(`/search?${query}`)))).toEqual([
    200, 200, 400, 400,
  ]);
  expect(await operationAt("/cache", "PURGE")).toBe("purge");
});
