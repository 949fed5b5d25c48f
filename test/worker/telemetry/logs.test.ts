import { expect, onTestFinished, test } from "vitest";
import { asText } from "../../../src/worker/telemetry/logs/layout.ts";
import { RANKS, thresholdOf } from "../../../src/worker/telemetry/logs/levels.ts";
import { startGateway, useGateway, useUpstream } from "../../support/gateway.ts";
import { closedPort } from "../../support/http.ts";

const upstream = await useUpstream();
const ODD = 'a "b"\n<script>\u001b[2J\u009b\u2028';
const route = (rest) => ({ upstream: upstream.url, ...rest });
const numbers = { type: "object", additionalProperties: { type: "integer" } };
const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    custom_plugins: ["thrower.ts"],
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "s3cret-key" } } }],
    routes: [
      route({ id: "keyed", uri: "/keyed", plugins: { "key-auth": {} } }),
      route({ name: ODD, uri: "/odd" }),
      route({ path: "/strict", method: "POST", schema: "user.json" }),
      route({ path: "/lax", method: "POST", schema: "user.json", config: { forward_on_error: true } }),
      route({
        uri: "/inline",
        plugins: { "request-validation": { body_schema: { type: "string", pattern: "^a" } } },
      }),
      route({
        uri: "/closed",
        plugins: { "request-validation": { body_schema: { type: "object", additionalProperties: false } } },
      }),
      route({ uri: "/throws", plugins: { thrower: {} } }),
      route({ openapi: "api.json" }),
      { uri: "/dead", upstream: `http://127.0.0.1:${await closedPort()}` },
    ],
  },
  {
    files: {
      "user.json": { required: ["name"] },
      "api.json": {
        openapi: "3.1.0",
        info: { title: "API", version: "1" },
        paths: {
          "/search": { get: { parameters: [{ name: "by", in: "query", schema: numbers }], responses: {} } },
        },
      },
      "thrower.ts": `export default { name: "thrower", priority: 7, schema: {}, create: () => ({
        access({ rawQuery }) { throw new Error("cannot load https://me:s3cret@a.test/x?" + rawQuery); } }) };`,
    },
  },
);

let sent = 0;
async function lineOf(path, request = {}) {
  const id = `request-${sent++}`;
  await gateway.send(path, { ...request, headers: { ...request.headers, "x-request-id": id } });
  const lines = () => gateway.logs().filter((line) => line.request_id === id);
  await expect.poll(lines, { timeout: 10_000 }).toHaveLength(1);
  return lines()[0];
}

test.each([
  ['{"password":"s3cret"}', "body/*"],
  ["sk_live_s3cret0123456789", "body/*"],
  ["user_name=s3cret", "body/user_name"],
])("the form %s is logged as %s", async (body, place) => {
  const headers = { "content-type": "application/x-www-form-urlencoded" };
  const line = await lineOf("/closed", { method: "POST", headers, body });
  expect(line.validation).toContain(`${place}: `);
  expect(JSON.stringify(line)).not.toContain("s3cret");
});

test("a request is one line at info", async () => {
  expect(await lineOf("/keyed?apikey=s3cret-key")).toEqual({
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    level: "info",
    message: "request",
    method: "GET",
    path: "/keyed",
    status: 200,
    duration_ms: expect.any(Number),
    route: "keyed",
    consumer: "ada",
    node: upstream.address,
    upstream_status: 200,
    upstream_ms: expect.any(Number),
    request_id: expect.any(String),
  });
});

test.each([
  ["/keyed", undefined, { level: "info", status: 401, refused_by: "key-auth" }],
  ["/nowhere", undefined, { level: "info", status: 404, refused_by: "router" }],
  [
    "/strict",
    {},
    { level: "warn", refused_by: "validation", validation: 'body/name: property "name" is required' },
  ],
  ["/lax", {}, { level: "warn", status: 200 }],
  ["/inline", "b", { level: "warn", refused_by: "request-validation" }],
  ["/dead", undefined, { level: "error", status: 502, error: expect.stringContaining("Failed to connect") }],
])("%s says what became of it", async (path, json, expected) => {
  expect(await lineOf(path, { json })).toMatchObject(expected);
});

test("an upstream's own 5xx is an error", async () => {
  upstream.reply = (response) => response.writeHead(503).end();
  expect(await lineOf("/odd")).toMatchObject({ level: "error", upstream_status: 503 });
});

test("nothing of a query, and no value of a body, reaches the log", async () => {
  await lineOf("/dead?token=s3cret");
  await lineOf("/inline", { json: "s3cret" });
  expect((await lineOf("/throws?token=s3cret")).error).toBe("cannot load https://***@a.test/x?***");
  expect((await lineOf("/search?s3cret=s3cret")).validation).toBe("query/by: must be of type integer");
  expect(gateway.output.join()).not.toContain("s3cret");
});

test("a name with quotes, breaks and escapes stays text, as JSON and on a terminal", async () => {
  const line = await lineOf("/odd");
  expect(line.route).toBe(ODD);
  expect(gateway.output.join("") + asText(line, false)).toMatch(/^[ -~]+$/);
});

test("LOG_FORMAT=text lays lines out for people, and RUST_LOG sets the level", async () => {
  const quiet = await startGateway(
    { routes: [{ id: "dead", uri: "/dead", upstream: `http://127.0.0.1:${await closedPort()}` }] },
    { env: { LOG_FORMAT: "text", RUST_LOG: "schema_gateway=error" } },
  );
  onTestFinished(quiet.stop);
  await quiet.send("/nowhere");
  await quiet.send("/dead");
  await expect
    .poll(() => quiet.output.join("\n"), { timeout: 10_000 })
    .toMatch(/^\d\d:\d\d:\d\d ERROR 502 GET \/dead \d+ ms {2}route=dead .*error="Failed to connect/m);
  expect(quiet.output.join()).not.toContain("nowhere");
});

test.each([
  [{}, "info"],
  [{ LOG_LEVEL: "WARN", RUST_LOG: "debug" }, "warn"],
  [{ LOG_LEVEL: "", RUST_LOG: "off" }, "off"],
  [{ RUST_LOG: "schema_gateway=debug, error" }, "debug"],
  [{ RUST_LOG: "warn,hyper=trace" }, "warn"],
  [{ LOG_LEVEL: "constructor" }, "info"],
])("%j means %s", (env, level) => {
  expect(thresholdOf(env)).toBe(RANKS[level]);
});
