import { gzipSync } from "node:zlib";
import { afterAll, describe, expect, test } from "vitest";
import { useGateway } from "../../support/gateway.ts";
import { startGrpcServer, startGrpcWebServer } from "../../support/grpc/servers.ts";
import { closedPort } from "../../support/http.ts";
import { writeProject } from "../../support/project.ts";
import { protos, route } from "./routes.ts";

const servers = { grpc: await startGrpcServer(), http: await startGrpcWebServer() };
afterAll(() => Promise.all(Object.values(servers).map((server) => server.close())));

const dead = `127.0.0.1:${await closedPort()}`;
const upstream = `grpc://${servers.grpc.address}`;
const shortName = {
  type: "object",
  required: ["name"],
  properties: { name: { type: "string", maxLength: 3 } },
};

const formTypes = ["application/x-www-form-urlencoded", "multipart/form-data"];
const requestBody = { content: Object.fromEntries(formTypes.map((type) => [type, { schema: shortName }])) };
const api = {
  openapi: "3.1.0",
  info: { title: "Greeter", version: "1" },
  paths: { "/api": { put: { requestBody, responses: { 200: { description: "A greeting" } } } } },
};

const guards = {
  "key-auth": { hide_credentials: true },
  "limit-count": { count: 2, time_window: 3600, key: "consumer_name", rejected_code: 429 },
  "limit-conn": { conn: 1, burst: 5, default_conn_delay: 0.01, key: "consumer_name" },
};

const { send, output } = await useGateway(
  {
    global: { forward_on_error: false },
    protos,
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "ada-key" } } }],
    routes: [
      ...Object.entries(servers).flatMap(([scheme, { address }]) => {
        const to = (name, ...rest) => route(`/${scheme}/${name}`, `${scheme}://${address}`, ...rest);
        return [
          to("mirror", "Mirror", { pb_option: ["no_default_values"] }),
          to("known", "MirrorKnown"),
          to("act", "Act"),
          to("status", "Act", { show_status_in_body: true }),
          to("reasons", "Act", { show_status_in_body: true, status_detail_type: "echo.Reason" }),
          to("patient", "Act", { deadline: 30_000 }),
          to("hasty", "Act", { deadline: 100, show_status_in_body: true }),
          to("small", "Act", { max_resp_body_size: 5000 }),
          route(
            `/${scheme}/failover`,
            { scheme, nodes: [{ host: dead, priority: 1 }, { host: address }].map(asNode) },
            "Greet",
          ),
        ];
      }),
      route("/priced", upstream, "Mirror", {}, { schema: "priced.json" }),
      route("/greet", upstream, "Greet"),
      route("/styled", upstream, "Mirror", {
        pb_option: ["enum_as_value", "int64_as_string", "enable_hooks"],
      }),
      route("/bounded", upstream, "Act", {}, { config: { max_body_bytes: 5000 } }),
      route(
        "/named/:name",
        upstream,
        "Greet",
        {},
        { plugins: { "proxy-rewrite": { uri: "/?name=$uri_param_name" } } },
      ),
      route("/guarded", upstream, "Act", {}, { plugins: guards }),
      route(undefined, upstream, "Greet", {}, { openapi: "api.json" }),
      route("/schema", upstream, "Greet", {}, { schema: "name.json" }),
      route(
        "/checked",
        upstream,
        "Greet",
        {},
        { plugins: { "request-validation": { body_schema: shortName } } },
      ),
    ],
  },
  {
    files: {
      "name.json": shortName,
      "api.json": api,
      "priced.json": { properties: { an_int32: { maximum: 9 }, aUint32: { maximum: 9 } } },
    },
    stateFolder: writeProject({}).folder,
  },
);

function asNode({ host, priority }) {
  const [name, port] = host.split(":");
  return { host: name, port: Number(port), weight: 1, priority };
}

const JSON_TYPE = { "content-type": "application/json" };
const FORM_TYPE = { "content-type": "application/x-www-form-urlencoded" };

describe.each(Object.keys(servers))("over %s", (scheme) => {
  const call = (name, json, headers) => send(`/${scheme}/${name}`, { json, headers });

  test("carries every kind of field there and back", async () => {
    const json = {
      ...{
        a_double: -1.5e300,
        a_float: 0.1,
        an_int32: -(2 ** 31),
        an_int64: -5,
        a_uint32: 2 ** 32 - 1,
        a_uint64: 6,
      },
      ...{ a_sint32: -7, a_sint64: -8, a_fixed32: 9, a_fixed64: 10, an_sfixed32: -11, an_sfixed64: -12 },
      ...{ a_bool: true, a_string: 'é"😀', some_bytes: "AP8Q", colour: "GREEN", maybe: 0 },
      ...{ item: { part: { sku: "a" } }, items: [{ unit_price: 1 }, {}], numbers: [0, -1], words: ["", "b"] },
      ...{ colours: ["RED"], labels: { a: "b" }, items_by_id: { "-3": { sku: "c" } }, parcel: {} },
    };
    const response = await call("mirror", json);
    expect([response.status, response.headers["content-type"]]).toEqual([200, "application/json"]);
    expect(response.json).toEqual(json);
    expect(servers[scheme].lastRequest).toMatchObject({ words: ["", "b"], labels: { a: "b" } });
  });

  test("keeps every digit at the 64-bit limits", async () => {
    const body =
      '{"an_int64":-9223372036854775808,"a_uint64":18446744073709551615,"a_sint64":9223372036854775807,' +
      '"a_fixed64":18446744073709551614,"an_sfixed64":-9007199254740993}';
    expect((await send(`/${scheme}/mirror`, { body, headers: JSON_TYPE })).text).toBe(body);
    const { a_uint64, aUint64 } = servers[scheme].lastRequest;
    expect(String(a_uint64 ?? aUint64)).toBe("18446744073709551615");
  });

  test("maps the well-known types", async () => {
    const any = { "@type": "type.googleapis.com/echo.Reason", text: "a", position: 1 };
    const json = { time: "2026-12-01T00:00:00.500Z", wait: "3s", struct: { a: [1, "b"] }, count: "4", any };
    expect((await call("known", json)).json).toEqual(json);
  });

  test("carries 1 MB each way", async () => {
    const json = { a_string: "0123456789é".repeat(100_000) };
    expect((await call("mirror", json)).text === JSON.stringify(json)).toBe(true);
  });

  test("passes headers as metadata, and metadata as headers", async () => {
    const sent = {
      "X-Tenant": "acme",
      "x-consumer-username": "forged",
      "grpc-encoding": "gzip",
      "x!odd": "1",
    };
    const { json, headers } = await call("act", { headers_first: true }, sent);
    expect(json.metadata).toMatchObject({ "x-tenant": "acme", "x-real-ip": "127.0.0.1" });
    expect(Object.keys(json.metadata).join()).not.toMatch(/consumer|grpc-encoding|odd/);
    expect(json.has_deadline).toBe(false);
    expect(headers).toMatchObject({ "x-header": "early", "x-trailer": "late" });
    expect(Object.keys(headers).join()).not.toMatch(/grpc/);
  });

  test("maps each status, whether it comes alone or after headers", async () => {
    const statuses = [499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401, 599];
    for (const [index, expected] of statuses.entries()) {
      for (const headers_first of [false, true]) {
        const { status, headers, text } = await call("act", {
          code: index + 1,
          message: "no",
          headers_first,
        });
        expect([status, headers["grpc-status"], headers["grpc-message"], text]).toEqual([
          expected,
          `${index + 1}`,
          "no",
          "",
        ]);
      }
    }
  });

  test("shows the status and its details", async () => {
    const order = { code: 9, message: 'é\n"%', reasons: ["a", "b"] };
    const error = { code: 9, message: order.message };
    const raw = await call("status", order);
    const type_url = "type.googleapis.com/echo.Reason";
    const values = ["CgFhEAE=", "CgFiEAI="];
    expect(raw.json).toEqual({ error: { ...error, details: values.map((value) => ({ type_url, value })) } });
    expect(Buffer.from(raw.headers["grpc-status-details-bin"], "base64").toString()).toContain(type_url);
    const details = order.reasons.map((text, index) => ({ text, position: index + 1 }));
    expect((await call("reasons", order)).json).toEqual({ error: { ...error, details } });
    expect((await call("reasons", error)).json).toEqual({ error: { ...error, details: [] } });
  });

  test("tells the server of the deadline, and answers 504 when it passes", async () => {
    expect((await call("patient", {}, { "grpc-timeout": "1n" })).json.has_deadline).toBe(true);
    const { status, headers, json } = await call("hasty", { stall: true });
    expect([status, headers["grpc-status"], json.error.code]).toEqual([504, "4", 4]);
  });

  test("refuses an answer that is too large", async () => {
    expect((await call("small", { padding: 4000 })).status).toBe(200);
    const { status, json } = await call("small", { padding: 5000 });
    expect([status, json.detail]).toEqual([502, "The gRPC server sent an answer of more than 5000 bytes"]);
  });

  test("goes on to the next node, but not with a POST", async () => {
    expect((await send(`/${scheme}/failover?name=Ada`)).json.message).toBe("Hello, Ada");
    expect((await call("failover", {})).status).toBe(502);
  });
});

describe("the request", () => {
  const name = '{"name":"body"}';

  test.each([
    ["GET", {}, undefined, "query"],
    ["POST", JSON_TYPE, name, "body"],
    ["PUT", { "content-type": "Application/JSON; charset=utf-8" }, name, "body"],
    ["PATCH", JSON_TYPE, `\ufeff${name}`, "body"],
    ["POST", { ...JSON_TYPE, "content-encoding": "gzip" }, gzipSync(name), "body"],
    ["POST", FORM_TYPE, "name=a+b%C3%A9", "a bé"],
    ["POST", JSON_TYPE, "", "query"],
    ["POST", { "content-type": "text/plain" }, name, "query"],
    ["PUT", FORM_TYPE, "name=body", "query"],
    ["DELETE", JSON_TYPE, name, "query"],
  ])("%s with %j", async (method, headers, body, expected) => {
    const { json } = await send("/greet?name=query", { method, headers, body });
    expect(json).toEqual({ name: "", message: `Hello, ${expected}` });
  });

  test("takes a rewritten query", async () => {
    expect((await send("/named/Ada")).json.message).toBe("Hello, Ada");
  });

  test("follows pb_option", async () => {
    const { json } = await send("/styled?colour=GREEN&numbers=1&numbers=2251799813685260");
    expect(json).toMatchObject({ colour: 2, numbers: [1, "#2251799813685260"], a_bool: false, words: [] });
  });

  test.each([
    [
      "/grpc/mirror",
      { json: { items: [{ unit_price: "x" }] } },
      "items[0].unit_price",
      "body",
      "/items/0/unit_price",
    ],
    ["/grpc/mirror?an_int32=abc", {}, "an_int32", "query", "/an_int32"],
  ])("%s names the field that cannot be encoded", async (path, request, field, place, pointer) => {
    const { status, json } = await send(path, request);
    expect(status).toBe(400);
    expect(json.detail).toContain(`Field '${field}' must be an integer`);
    expect(json.errors).toMatchObject([{ in: place, pointer }]);
  });

  test.each([
    ["/greet", { body: '{"name":', headers: JSON_TYPE }, 400, "Invalid JSON"],
    ["/greet", { body: '{"name":"a","name":"b"}', headers: JSON_TYPE }, 400, "duplicate key"],
    ["/greet?name=%FF", {}, 400, "The query is not UTF-8"],
    ["/bounded", { json: { message: "x".repeat(5000) } }, 413, "too large"],
    ["/bounded", { json: { padding: 5000 } }, 502, "more than 5000 bytes"],
  ])("refuses %s, case %#", async (path, request, status, detail) => {
    const response = await send(path, request);
    expect([response.status, response.json.detail]).toEqual([status, expect.stringContaining(detail)]);
  });
});

test("authentication and limits come before the call", async () => {
  const asAda = () => send("/guarded", { headers: { apikey: "ada-key" } });
  expect((await send("/guarded")).status).toBe(401);
  const { json, headers } = await asAda();
  expect([json.metadata["x-consumer-username"], json.metadata.apikey]).toEqual(["ada", undefined]);
  expect(headers["x-ratelimit-remaining"]).toBe("1");
  expect([(await asAda()).status, (await asAda()).status]).toEqual([200, 429]);
});

describe("with validation", () => {
  test("a valid multipart body is not passed over for the query", async () => {
    const headers = { "content-type": "multipart/form-data; boundary=b" };
    const body = '--b\r\nContent-Disposition: form-data; name="name"\r\n\r\nAda\r\n--b--\r\n';
    const { status, json } = await send("/api?name=Grace", { method: "PUT", headers, body });
    expect([status, json.detail]).toEqual([415, expect.stringContaining("cannot be transcoded")]);
  });

  test.each(["/schema", "/checked"])("%s refuses what breaks the schema", async (path) => {
    expect((await send(path, { json: { name: "Ada" } })).json.message).toBe("Hello, Ada");
    expect((await send(path, { json: { name: "Grace" } })).status).toBe(400);
  });

  test.each([
    ["/schema", "POST", { "content-type": "text/plain" }, '{"name":"Ada"}'],
    ["/schema", "POST", FORM_TYPE, '{"name":"Ada","x":"&name=Grace&"}'],
    ["/schema", "DELETE", JSON_TYPE, '{"name":"Ada"}'],
    ["/checked", "POST", { "content-type": "text/plain" }, '{"name":"Ada"}'],
    ["/checked", "PUT", FORM_TYPE, "name=Ada"],
    ["/api", "PUT", FORM_TYPE, "name=Ada"],
  ])("%s sends what was validated, for %s with %j", async (path, method, headers, body) => {
    expect((await send(`${path}?name=Grace`, { method, headers, body })).json.message).toBe("Hello, Ada");
  });
});

test("a field goes by either name, unless the route's schema uses only the other", async () => {
  expect((await send("/grpc/mirror?anInt32=7")).json).toEqual({ an_int32: 7 });
  const passed = await send("/priced", { json: { an_int32: 1, aUint32: 2, aBool: true } });
  expect(passed.json).toMatchObject({ an_int32: 1, a_uint32: 2, a_bool: true });
  expect((await send("/priced", { json: { anInt32: 500 } })).json.detail).toContain(
    "must be written 'an_int32'",
  );
  expect((await send("/priced", { json: { a_uint32: 500 } })).json.detail).toContain(
    "must be written 'aUint32'",
  );
});

test("no library has written to the log", () => {
  expect(output.filter((line) => !line.startsWith('{"time"'))).toEqual([]);
});
