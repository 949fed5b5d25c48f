import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const ID_FORMS = {
  uuid: /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/,
  uuidv7: /^01[\da-f]{6}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/,
  nanoid: /^[\w-]{21}$/,
  ksuid: /^[3-9][\dA-Za-z]{26}$/,
  range_id: /^[a-f]{8}$/,
};
const routes = {
  "/staff": { "ip-restriction": { whitelist: ["192.0.2.0/28", "2001:db8::/64"] } },
  "/public": { "ip-restriction": { blacklist: ["192.0.2.7"], response_code: 404, message: "Gone" } },
  "/cors": { cors: {} },
  "/cors/regex": {
    cors: { allow_origins_by_regex: ["\\.a\\.test$"], timing_allow_origins: "https://x.a.test" },
  },
  "/cors/named": { cors: { allow_origins_by_metadata: ["partners"] } },
  "/cors/echo": {
    cors: { allow_origins: "**", allow_methods: "**", allow_headers: "**", allow_credential: true },
  },
  "/to/:id": { "proxy-rewrite": { uri: "/in/$uri_param_id/$arg_p?q=$arg_q", method: "put" } },
  "/re/*": {
    "proxy-rewrite": {
      regex_uri: ["^/none", "/x", "/re/(\\w+)", "/${1}s", "^/re/(.*)", "/all?v=$1"],
      headers: { "X-First": "$1" },
    },
  },
  "/raw/*": { "proxy-rewrite": { regex_uri: ["^/raw/(.*)", "/$1"], use_real_request_uri_unsafe: true } },
  "/whole/*": { "proxy-rewrite": { uri: "/v1$request_uri" } },
  "/as-get": { "proxy-rewrite": { method: "GET" } },
  "/headers": {
    "proxy-rewrite": {
      headers: {
        add: { "X-A": ["2", "3"] },
        set: { "X-User": "$arg_u", "X-Old": "was $http_x_old" },
        remove: ["X-Debug"],
      },
    },
  },
  "/filtered": {
    "response-rewrite": {
      filters: [{ regex: "CARD (\\d)", replace: "$$$1", options: "i", scope: "global" }],
    },
  },
  "/bounded": { "response-rewrite": { max_resp_body_size: 4, filters: [{ regex: "a", replace: "b" }] } },
  "/replaced": {
    "response-rewrite": {
      body: "AP8=",
      body_base64: true,
      headers: { "X-Was": "$status" },
      status_code: 203,
    },
  },
  "/emptied": { "response-rewrite": { status_code: 204, vars: [["status", "in", [404]]] } },
  ...Object.fromEntries(
    Object.keys(ID_FORMS).map((algorithm) => [
      `/id/${algorithm}`,
      { "request-id": { algorithm, range_id: { length: 8, char_set: "abcdef" } } },
    ]),
  ),
};
const gateway = await useGateway({
  plugin_metadata: { cors: { allow_origins: { partners: "https://p.test,https://q.test" } } },
  routes: Object.entries(routes).map(([uri, plugins]) => ({ uri, plugins, upstream: upstream.url })),
});

test.each([
  ["/staff", "192.0.2.15", 200],
  ["/staff", "2001:db8::1", 200],
  ["/staff", "192.0.2.16", 403],
  ["/public", "192.0.2.8", 200],
  ["/public", "::ffff:192.0.2.7", 404],
  ["/public", "unknown", 404],
])("ip-restriction on %s answers %s with %i", async (path, address, status) => {
  expect((await gateway.send(path, { headers: { "cf-connecting-ip": address } })).status).toBe(status);
});

describe("cors", () => {
  const from = async (path, origin, rest) =>
    (await gateway.send(path, { headers: { origin }, ...rest })).headers;

  test("allows everyone by default, and then does not vary", async () => {
    const headers = await from("/cors", "https://x.test");
    expect(headers).toMatchObject({ "access-control-allow-origin": "*", "access-control-max-age": "5" });
    expect(headers.vary).toBeUndefined();
  });

  test("replaces the upstream's headers, and takes them from an origin that is not allowed", async () => {
    upstream.reply = (response) =>
      response
        .writeHead(200, { "access-control-allow-origin": "*", "timing-allow-origin": "*", vary: "Accept" })
        .end();
    expect(await from("/cors/regex", "https://x.a.test")).toMatchObject({
      "access-control-allow-origin": "https://x.a.test",
      "timing-allow-origin": "https://x.a.test",
    });
    const refused = await from("/cors/regex", "https://a.test.evil.test");
    expect([refused["access-control-allow-origin"], refused.vary]).toEqual([undefined, "Accept, Origin"]);
    expect(refused["timing-allow-origin"]).toBeUndefined();
  });

  test("allows only the metadata's origins when it names some", async () => {
    expect((await from("/cors/named", "https://q.test"))["access-control-allow-origin"]).toBe(
      "https://q.test",
    );
    expect((await from("/cors/named", "https://x.test"))["access-control-allow-origin"]).toBeUndefined();
  });

  test("answers a preflight itself", async () => {
    const headers = { origin: "https://x.test", "access-control-request-headers": "x-one" };
    expect(await gateway.send("/cors/echo", { method: "OPTIONS", headers })).toMatchObject({
      status: 200,
      text: "",
      headers: { "access-control-allow-headers": "x-one", "access-control-allow-credentials": "true" },
    });
    expect(upstream.seen).toEqual([]);
  });
});

describe("proxy-rewrite", () => {
  test.each([
    ["/to/a%3Fb?p=c%23d&q=1%262%3D3", "/in/a%3Fb/c%23d?q=1%262%3D3&p=c%23d&q=1%262%3D3"],
    ["/to/%2541?p=x", "/in/%2541/x?q=&p=x"],
    ["/re/cat/a%2Fb%3F?k=1", "/cats/a/b%3F?k=1"],
    ["/re/-&admin=1", "/all?v=-%26admin%3D1"],
    ["/raw/a%2Fb?k=%20", "/a%2Fb?k=%20"],
    ["/whole/a%2Fb?k=1", "/v1/whole/a%2Fb?k=1"],
  ])("sends %s as %s", async (path, expected) => {
    await gateway.send(path);
    expect(upstream.last.url).toBe(expected);
  });

  test("refuses a dot segment that a variable brings", async () => {
    for (const value of ["..", "a/../..", "..%5Cx"])
      expect((await gateway.send(`/to/a?p=${value}`)).status).toBe(400);
  });

  test("sets the method, and offers captures to headers", async () => {
    await gateway.send("/to/a");
    await gateway.send("/re/cat");
    expect(upstream.seen).toMatchObject([{ method: "PUT" }, { headers: { "x-first": "cat" } }]);
  });

  test("drops the body of a request that becomes a GET", async () => {
    expect((await gateway.send("/as-get", { body: "unsendable" })).status).toBe(200);
    expect(upstream.last).toMatchObject({ method: "GET", text: "" });
  });

  test("edits headers, and a client's text stays inside one", async () => {
    const headers = { "x-a": "1", "x-old": "o", x_user: "root", x_debug: "1" };
    await gateway.send("/headers?u=a%0D%0AX-Evil:%201", { headers });
    expect(upstream.last.headers).toMatchObject({
      "x-a": "1, 2, 3",
      "x-old": "was o",
      "x-user": "a%0D%0AX-Evil: 1",
    });
    expect(Object.keys(upstream.last.headers).filter((name) => /_|evil/.test(name))).toEqual([]);
    await gateway.send("/headers", { headers: { "x-user": "root" } });
    expect(upstream.last.headers["x-user"]).toBeUndefined();
  });
});

describe("response-rewrite", () => {
  test.each([
    ["identity", Buffer.from],
    ["gzip", gzipSync],
    ["br", brotliCompressSync],
    ["deflate", deflateSync],
  ])("filters a body in %s", async (encoding, pack) => {
    upstream.reply = (response) =>
      response.writeHead(200, { "content-encoding": encoding, etag: '"1"' }).end(pack("card 1, é Card 2"));
    const { text, headers } = await gateway.send("/filtered");
    expect([text, headers.etag, headers["content-encoding"]]).toEqual(["$1, é $2", undefined, undefined]);
  });

  test("keeps the bytes of a body that is not UTF-8", async () => {
    upstream.reply = (response) => response.end(Buffer.from("é card 1", "latin1"));
    expect((await gateway.send("/filtered")).bytes).toEqual(Buffer.from("é $1", "latin1"));
  });

  test.each([
    ["card", 200],
    ["cards", 502],
  ])("holds %s to max_resp_body_size", async (body, status) => {
    upstream.reply = (response) => response.end(body);
    expect((await gateway.send("/bounded")).status).toBe(status);
  });

  test("withholds a body that it cannot filter", async () => {
    upstream.reply = (response) => response.writeHead(200, { "content-encoding": "zstd" }).end("card 1");
    expect((await gateway.send("/filtered")).status).toBe(502);
    upstream.reply = (response) => response.write("card", () => response.destroy());
    expect((await gateway.send("/filtered")).status).toBe(502);
  });

  test("replaces body and status", async () => {
    expect(await gateway.send("/replaced")).toMatchObject({
      status: 203,
      bytes: Buffer.from([0, 255]),
      headers: { "x-was": "200" },
    });
    expect((await gateway.send("/emptied")).status).toBe(200);
    upstream.reply = (response) => response.writeHead(404).end("missing");
    expect(await gateway.send("/emptied")).toMatchObject({ status: 204, text: "" });
  });
});

describe("request-id", () => {
  test.each(Object.entries(ID_FORMS))("makes a %s", async (algorithm, form) => {
    const { headers } = await gateway.send(`/id/${algorithm}`, { headers: { "x-request-id": "" } });
    expect(headers["x-request-id"]).toMatch(form);
    expect(upstream.last.headers["x-request-id"]).toBe(headers["x-request-id"]);
  });

  test("keeps the client's id, and the upstream's", async () => {
    upstream.reply = (response) => response.setHeader("x-request-id", "theirs").end();
    const { headers } = await gateway.send("/id/uuid", { headers: { "x-request-id": "mine" } });
    expect([upstream.last.headers["x-request-id"], headers["x-request-id"]]).toEqual(["mine", "theirs"]);
  });
});

test.each([
  [{ "ip-restriction": {} }, "needs exactly one of"],
  [{ "ip-restriction": { whitelist: ["10.0.0.256"] } }, "`whitelist[0]` is not an IP address"],
  [
    { cors: { allow_credential: true, allow_origins: "**" } },
    "cannot go with `*` in allow_methods, allow_headers",
  ],
  [{ cors: { allow_origins_by_metadata: ["none"] } }, "which the metadata lacks"],
  [{ "proxy-rewrite": { regex_uri: ["a", "b", "c"] } }, "must hold pairs"],
  [{ "proxy-rewrite": { headers: { "a b": "c" } } }, "is not a header name"],
  [{ "proxy-rewrite": { host: "a.test" } }, "warning: proxy-rewrite: `host` has no effect"],
  [{ "proxy-rewrite": { scheme: "http" } }, "warning: proxy-rewrite: `scheme` has no effect"],
  [{ "proxy-rewrite": { scheme: "https" } }, "error: proxy-rewrite: `scheme` has no effect"],
  [{ "response-rewrite": { body: "!", body_base64: true } }, "must be Base64"],
  [{ "response-rewrite": { body: "a", filters: [{ regex: "a", replace: "" }] } }, "cannot go with `body`"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
