import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const body_schema = {
  required: ["nick"],
  properties: {
    nick: { type: "string", pattern: "^[a-z]+$" },
    plan: { enum: ["free"] },
    home: { required: ["town"] },
    tags: { type: "array", items: { type: "string" } },
  },
};
const options = {
  body: { body_schema },
  headers: { header_schema: { required: ["X-Team"], properties: { "x-team": { enum: ["a, b"] } } } },
  worded: { body_schema, rejected_code: 422, rejected_msg: "No", max_req_body_size: 20 },
};
const gateway = await useGateway({
  global: { max_body_bytes: 100_000 },
  routes: Object.entries(options).map(([id, each]) => ({
    uri: `/${id}`,
    upstream: upstream.url,
    plugins: { "request-validation": each },
  })),
});
const form = (body) => ({
  body,
  headers: { "content-type": "Application/X-WWW-Form-Urlencoded; charset=utf-8" },
});

test.each([
  [{ json: {} }, 'property "nick" is required'],
  [{ json: { nick: "A" } }, 'property "nick" validation failed: failed to match pattern "^[a-z]+$" with "A"'],
  [{ json: { nick: "a", plan: "x" } }, 'property "plan" validation failed: matches none of the enum values'],
  [{ json: { nick: "a", home: {} } }, 'property "home" validation failed: property "town" is required'],
  [form(`${"x=1&".repeat(2000)}nick=a&nick=b`), 'property "nick" validation failed: '],
  [{ body: "" }, "the request has no body"],
  [
    { body: '{"nick":"a"}', headers: { "content-type": ["application/json", "text/plain"] } },
    "more than one Content-Type",
  ],
])("refuses body %# with its first fault", async (request, text) => {
  expect(await gateway.send("/body", request)).toMatchObject({
    status: 400,
    text: expect.stringContaining(text),
  });
  expect(upstream.seen).toEqual([]);
});

test("forwards a valid form as it was sent, unmarked", async () => {
  await gateway.send("/body", form("nick=%61&tags=a&tags=b"));
  expect(upstream.last.text).toBe("nick=%61&tags=a&tags=b");
  expect(upstream.last.headers["x-schema-validated"]).toBeUndefined();
});

test("matches header names in any case, and joins repeats", async () => {
  expect((await gateway.send("/headers", { headers: { "X-TEAM": ["a", "b"] } })).status).toBe(200);
  expect((await gateway.send("/headers", { headers: { "X-TEAM": "a" } })).status).toBe(400);
  expect((await gateway.send("/headers")).text).toBe('property "X-Team" is required');
});

test("a body over its own limit is a rejection, and over the gateway's a 413", async () => {
  expect(await gateway.send("/worded", { json: { nick: "a".repeat(20) } })).toMatchObject({
    status: 422,
    text: "No",
  });
  expect((await gateway.send("/body", { json: { nick: "a".repeat(100_000) } })).status).toBe(413);
});

test("check refuses a schema that is not one", async () => {
  const faults = await faultsOfPlugins({ "request-validation": { body_schema: { type: "table" } } });
  expect(faults).toMatch(/^7:\d+ error: request-validation: `body_schema.type` is not a valid schema/);
});
