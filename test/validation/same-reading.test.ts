// The upstream reads the value that was validated.
import { expect, test } from "vitest";
import { contentTypeFor } from "../../src/validation/content-type.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";

const upstream = await useUpstream();
const FORM = "application/x-www-form-urlencoded";
const small = { type: "integer", maximum: 100 };
const member = {
  type: "object",
  properties: { role: { type: "string", enum: ["user"] }, tags: { type: "array" } },
};
const answers = (type) => ({ 200: { description: "", content: { [type]: {} } }, 204: { description: "" } });
const parameters = [
  { name: "limit", in: "query", schema: small },
  { name: "page_size", in: "query", schema: small },
  { name: "ids", in: "query", schema: { type: "array", items: small, maxItems: 2 } },
  { name: "page[size]", in: "query", schema: small },
  { name: "box", in: "query", schema: { type: "object", properties: { width: small } } },
  {
    name: "filter",
    in: "query",
    style: "deepObject",
    schema: { type: "object", properties: { age: small } },
  },
  { name: "level", in: "cookie", schema: small },
  { name: "X-Tier", in: "header", schema: { enum: ["basic"] } },
  { name: "x_zone", in: "header", schema: { enum: ["eu"] } },
];
const paths = {
  "/tickets": { get: { parameters, responses: answers("application/json") } },
  "/export": { get: { responses: answers("text/csv") } },
  "/search": {
    get: { parameters: [{ name: "q", in: "query", required: true, schema: { type: "string" } }] },
  },
  "/agents": {
    post: {
      requestBody: { content: { [FORM]: { schema: member }, "multipart/form-data": { schema: member } } },
    },
  },
};
const validation = { "request-validation": { body_schema: member } };
const config = {
  global: { forward_on_error: false },
  routes: [
    { openapi: "desk.json" },
    { path: "/members", method: "POST", schema: "member.json" },
    { path: "/lenient", method: "POST", schema: "member.json", config: { forward_on_error: true } },
    { uri: "/plugin", plugins: validation },
    { uri: "/both", schema: "member.json", plugins: validation },
    {
      uri: "/headers",
      plugins: { "request-validation": { header_schema: { properties: { "X-Tier": { enum: ["basic"] } } } } },
    },
    { uri: "/by-field", vars: [["post_arg.role", "user"]] },
    { uri: "/by-header", vars: [["http_x_tier", "basic"]] },
  ].map((route) => ({ ...route, upstream: upstream.url })),
};
const files = {
  "member.json": member,
  "desk.json": { openapi: "3.1.0", info: { title: "Desk", version: "1" }, paths },
};
const gateway = await useGateway(config, { files });
const post = (path, type, body) =>
  gateway.send(path, { headers: type ? { "content-type": type } : {}, body });

test.each([
  ["json", "Application/JSON;charset=UTF-8", "Application/JSON;charset=UTF-8"],
  [
    "json",
    'application/ld+json; profile="https://a.test/json-ld"',
    'application/ld+json; profile="https://a.test/json-ld"',
  ],
  ["json", "application/vnd.shop+json; v=2; charset=utf-7", "application/vnd.shop+json; v=2; charset=utf-8"],
  ["json", "application/json; charset=utf-8; charset=utf-7", "application/json"],
  ["json", 'application/json; a="b;charset=utf-7"', "application/json"],
  ["json", "application/json; charset*=utf-8''utf-7", "application/json"],
  ["json", "application/json; a=urlencoded", "application/json"],
  ["json", `${FORM}+json`, "application/json"],
  ["json", "text/xml, application/json", "application/json"],
  ["form", `${FORM}; charset=ibm037; a=json`, `${FORM}; charset=utf-8`],
  ["multipart", 'multipart/form-data; a="boundary=b"; boundary="c d"', 'multipart/form-data; boundary="c d"'],
])("%s sent as %s goes on as %s", (format, sent, expected) => {
  expect(contentTypeFor(format, sent)).toBe(expected);
});

test.each([
  ["/members", FORM, "application/json"],
  ["/members", undefined, "application/json"],
  ["/plugin", "text/plain", "application/json"],
  ["/by-field", "application/json; charset=utf-7", "application/json; charset=utf-8"],
])("%s corrects the type %s of JSON", async (path, type, expected) => {
  await post(path, type, '{"role": "user"}');
  expect(upstream.last).toMatchObject({ text: '{"role": "user"}', headers: { "content-type": expected } });
});

test("a body that failed keeps its type, and none passes as two formats", async () => {
  await post("/lenient", "text/xml", "<a/>");
  expect(upstream.last.headers["content-type"]).toBe("text/xml");
  expect((await post("/both", FORM, '{"a":"&role=user&"}')).status).toBe(415);
});

test.each([
  ...["LIMIT", "limit[]", "limit[3]", "[limit]", "+limit", "page.size", "page[size", "IDS", "ids[]"],
  ...["Page[Size]", "page[size][]", "WIDTH", "box[width]", "FILTER[age]"],
])("the parameter %s is held to its schema", async (name) => {
  expect((await gateway.send(`/tickets?${name}=500`)).status).toBe(400);
  expect((await gateway.send(`/tickets?${name}=5`)).status).toBe(200);
  expect(upstream.last.url).toBe(`/tickets?${name}=5`);
});

test.each([
  ["/tickets?limit[$gt]=5", {}, 400],
  ["/tickets?ids=1&ids[]=2&IDS=3", {}, 400],
  ["/tickets?limits=500&other[limit]=500", {}, 200],
  ["/tickets", { cookie: "LEVEL=500" }, 400],
  ["/search?Q=a", {}, 400],
])("%s with %j gets %i", async (path, headers, status) => {
  expect((await gateway.send(path, { headers })).status).toBe(status);
});

test.each(["/agents", "/plugin"])("so is a form's field on %s", async (path) => {
  const statuses = [];
  for (const body of ["ROLE=admin", "[role]=admin", "role[]=user", "role[a]=user", "ROLE=user", "tags[]=a"])
    statuses.push((await post(path, FORM, body)).status);
  expect(statuses).toEqual([400, 400, 400, 400, 200, 200]);
});

test.each([
  ["Content-Type: text/plain; charset=ISO-8859-1\r\nContent-Transfer-Encoding: 8bit", 200],
  ["Content-Type: text/plain; charset=utf-16le", 400],
  ["Content-Transfer-Encoding: quoted-printable", 400],
])("a part with %j gets %i", async (header, status) => {
  const body = `--b\r\nContent-Disposition: form-data; name="role"\r\n${header}\r\n\r\nuser\r\n--b--`;
  expect((await post("/agents", "multipart/form-data; boundary=b", body)).status).toBe(status);
});

test.each(["/tickets", "/headers", "/by-header"])(
  "%s sends a header on in the spelling that it read",
  async (path) => {
    await gateway.send(path, {
      headers: { "X-Tier": "basic", X_Tier: "gold", "X.Tier": "gold", X_Other: "1" },
    });
    expect(
      Object.keys(upstream.last.headers)
        .filter((name) => /tier|other/.test(name))
        .sort(),
    ).toEqual(["x-tier", "x_other"]);
  },
);

test("a header that is declared with an underscore is not sent with a hyphen", async () => {
  await gateway.send("/tickets", { headers: { "X-Zone": "us" } });
  expect(upstream.last.headers["x-zone"]).toBeUndefined();
});

test("a client cannot ask for an answer that would go unchecked, but may for a download", async () => {
  const headers = { range: "bytes=0-", "accept-encoding": "ZSTD, gzip;q=0.5, *" };
  await gateway.send("/tickets", { headers });
  expect([upstream.last.headers.range, upstream.last.headers["accept-encoding"]]).toEqual([
    undefined,
    "gzip;q=0.5",
  ]);
  await gateway.send("/export", { headers });
  expect(upstream.last.headers).toMatchObject(headers);
});
