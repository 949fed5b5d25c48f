import querystring from "node:querystring";
import { brotliCompressSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { encodePath } from "../../src/http/percent.ts";
import { parseTarget } from "../../src/http/target.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { seeded } from "../support/random.ts";

const upstream = await useUpstream();
const named = (id, rest) => ({
  id,
  upstream: upstream.url,
  plugins: { "proxy-rewrite": { headers: { "X-Route": "$route_id" } } },
  ...rest,
});
const when = (id, ...vars) => named(id, { uri: `/${id}`, vars });

const gateway = await useGateway({
  routes: [
    named("any", { uri: "/site/*" }),
    named("admin", { uri: "/site/admin/*" }),
    named("file", { path: "/files/:name", method: "GET" }),
    named("secret", { path: "/files/private/key", method: "GET" }),
    named("root", { uri: "/*", host: "any.example.com" }),
    named("vault", { uri: "/vault/*", host: "any.example.com" }),
    named("docs", { uri: "/docs/*" }),
    named("office", { uri: "/office", remote_addrs: ["2001:db8::/32", "10.0.0.0/8"] }),
    named("hosted", { uri: "/hosted", host: "Shop.example.com" }),
    when("number", ["arg_n", "==", 10]),
    when("absent", ["http_x_a", "==", null]),
    when("not-in", ["arg_n", "!", "in", ["1", 2]]),
    when("neither", "!OR", ["arg_a", "1"], ["cookie_b", "~*", "^x"]),
    when("ip", ["http_x_ip", "ipmatch", ["192.0.2.0/24"]]),
    when("tagged", ["post_arg.items[*].tag", "has", "hot"]),
    when("form", ["post_arg_kind", "==", "a b"]),
    named("param", { uri: "/param/:id", vars: [["uri_param_id", ">", 5]] }),
  ],
  services: [
    { name: "maps", path_prefix: "/v2", routes: [{ uris: ["*"] }, { path: "/tiles/:name", method: "GET" }] },
    { name: "menu", path_prefix: "/caf%C3%A9/v1", routes: [{ uris: ["/*"] }] },
  ].map((service) => ({ ...service, upstream: upstream.url })),
});

/** The id of the route that took the request, or else the status. */
async function winner(path, request) {
  upstream.reset();
  const { status } = await gateway.send(path, request);
  return upstream.last?.headers["x-route"] ?? status;
}

describe("no other spelling of a path avoids its route", () => {
  test.each([
    ["/site/%61dmin/x", "admin"],
    ["//site//admin/x", "admin"],
    ["/site/admin%2Fx", "admin"],
    ["/site/open/../admin/x", "admin"],
    ["/site/open/%2e%2E/admin/x", "admin"],
    ["/site/./admin/x", "admin"],
    ["/site\\admin\\x", "admin"],
    ["/site/admin/%0a", "admin"],
    ["/site/admin%5Cx", 400],
    ["/site/open/..%2Fadmin/x", 400],
    ["/site/open/..;/admin/x", 400],
    ["/site/admin%00/x", 400],
    ["/site/100%", 400],
    ["/files/private%2Fkey", 400],
    ["/files/private%5ckey", 400],
    ["/files/a%2Fb", "file"],
    ["/docs/a%5Cb", "docs"],
    ["/files//private/ke%79", "secret"],
  ])("%s is %s", async (path, expected) => {
    expect(await winner(path)).toBe(expected);
  });

  test.each(["/%5Cvault/x", "/%5C%2F%5cvault/x", "/a/../%5Cvault/x"])(
    "%s does not fall to a catch-all",
    async (path) => {
      expect(await winner(path, { headers: { host: "any.example.com" } })).toBe(400);
    },
  );

  test("the path that is matched is the path that is sent, whatever is thrown at the parser", () => {
    const random = seeded(3);
    const pieces = [
      "/",
      "/",
      ".",
      "..",
      "%2e",
      "%2F",
      "%5c",
      "\\",
      "a",
      "%",
      "é",
      ";",
      "%61",
      " ",
      "\t",
      "{",
      "@",
      ":",
      "-",
    ];
    for (let round = 0; round < 20_000; round++) {
      const sent = `/${random.list(0, 7, () => random.pick(pieces)).join("")}`;
      const { rawPath, path, fault } = parseTarget(`http://gateway${sent}?q`);
      if (fault) continue;
      expect(new URL(`http://upstream${rawPath}`).pathname, sent).toBe(rawPath);
      expect(querystring.unescape(rawPath).replace(/\/+/g, "/"), sent).toBe(
        querystring.unescape(encodePath(path)),
      );
      expect(path.split(/[/\\]/), sent).not.toContain("..");
    }
  });

  test.each([
    ["/v2/a%20b", "/a%20b"],
    ["/%76%32/a%20b", "/a%20b"],
    ["//v2//a%20b", "/a%20b"],
    ["/v2%2Fa%20b", "/a%20b"],
    ["/%762/tiles/a%2Fb", "/tiles/a%2Fb"],
    ["/caf%c3%a9//v1/drinks/tea", "/drinks/tea"],
    ["/v2x/a", undefined],
  ])("%s loses its prefix and arrives as %s", async (path, expected) => {
    await gateway.send(path);
    expect(upstream.last?.url).toBe(expected);
  });
});

test("a wrong method is 405 on a path route", async () => {
  expect(await gateway.send("/files/a", { method: "HEAD" })).toMatchObject({
    status: 405,
    headers: { allow: "GET" },
  });
});

test.each([
  ["/office", { headers: { "cf-connecting-ip": "2001:DB8:0::9" } }, "office"],
  ["/office", { headers: { "cf-connecting-ip": "::ffff:10.1.2.3" } }, "office"],
  ["/office", { headers: { "cf-connecting-ip": "2001:db9::9" } }, 404],
  ["/hosted", { headers: { host: "SHOP.example.com.:81" } }, "hosted"],
  ["/number?n=10.0", {}, "number"],
  ["/number?n=0xa", {}, 404],
  ["/absent", {}, "absent"],
  ["/absent", { headers: { x_a: "" } }, 404],
  ["/not-in?n=2", {}, "not-in"],
  ["/not-in?n=1&n=3", {}, 404],
  ["/neither?a=2", {}, "neither"],
  ["/neither", { headers: { cookie: "a=1; b=Xy" } }, 404],
  ["/ip", { headers: { "x-ip": "192.0.2.9" } }, "ip"],
  ["/ip", { headers: { "x-ip": "nonsense" } }, 404],
  ["/tagged", { json: { items: [{}, { tag: "hot" }] } }, "tagged"],
  ["/tagged", { json: { items: [{ tag: "cold" }] } }, 404],
  ["/form", { body: "kind=a+b", headers: { "content-type": "application/x-www-form-urlencoded" } }, "form"],
  ["/form", { json: { kind: "a b" } }, 404],
  ["/param/6", {}, "param"],
  ["/param/six", {}, 404],
])("%s with %j is %s", async (path, request, expected) => {
  expect(await winner(path, request)).toBe(expected);
});

describe("a field of a body", () => {
  const [JSON_TYPE, FORM] = ["application/json", "application/x-www-form-urlencoded"];
  const MULTIPART = "multipart/form-data; boundary=B";
  const PART = '--B\r\nContent-Disposition: form-data; name="items"\r\n\r\n1\r\n';
  const sending = (type, body, headers) => ({ body, headers: { "content-type": type, ...headers } });

  test.each([
    ["broken JSON", sending(JSON_TYPE, "{")],
    ["an empty body", sending(JSON_TYPE, "")],
    ["a form that breaks off", sending(MULTIPART, PART)],
  ])("is absent from %s", async (_, request) => {
    expect(await winner("/tagged", request)).toBe(404);
  });

  test.each([
    ["duplicate key", 400, sending(JSON_TYPE, '{"items":1,"items":2}')],
    ["too large to represent", 400, sending(JSON_TYPE, '{"items":[],"x":1e999}')],
    ["objects and arrays", 400, sending(JSON_TYPE, `{"items":[${"{},".repeat(600_000)}{}]}`)],
    ["text is not UTF-8", 400, sending(JSON_TYPE, Buffer.from('{"items":"é"}', "latin1"))],
    ["form is not UTF-8", 400, sending(FORM, "items=1&x=%FF")],
    ["1000 parts", 400, sending(MULTIPART, `${PART.repeat(1001)}--B--`)],
    ["Content-Encoding", 415, sending(JSON_TYPE, brotliCompressSync("{}"), { "content-encoding": "br" })],
  ])("is not passed over where the upstream could read it: %s", async (reason, status, request) => {
    expect(await gateway.send("/tagged", request)).toMatchObject({
      status,
      text: expect.stringContaining(reason),
    });
  });
});
