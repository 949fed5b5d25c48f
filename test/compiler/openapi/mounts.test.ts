// A mount is a full route: it has conditions, and its operations have settings of their own.
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { compileConfig } from "../../support/project.ts";

const get = (operationId, rest) => ({ get: { operationId, responses: {}, ...rest } });
const files = {
  "api.json": {
    openapi: "3.1.0",
    paths: {
      "/items": get("list"),
      "/items/{id}": get("show"),
      "/slow": get("slow"),
      "/v1": get("old", { deprecated: true }),
    },
  },
  "private.json": { openapi: "3.1.0", paths: { "/staff": get("staff"), "/office": get("office") } },
};

const upstream = await useUpstream();
const to = (name) => ({ upstream: `${upstream.url}/${name}` });
const gateway = await useGateway(
  {
    upstreams: [{ id: "archive", url: `${upstream.url}/archive` }],
    services: [{ id: "eu", hosts: ["eu.test"], ...to("service"), routes: [{ openapi: "api.json" }] }],
    routes: [
      {
        openapi: "api.json",
        ...to("plain"),
        deprecation: { since: "2026-01-01", link: "https://example.com/v2" },
        operations: {
          show: { upstream_id: "archive", deprecation: { since: "2026-06-01T12:00:00+02:00" } },
          slow: { timeout: { read: 0.05 } },
          old: { deprecation: { sunset: "2027-06-30" } },
        },
      },
      { openapi: "api.json", hosts: ["*.example.com"], ...to("wild") },
      { openapi: "api.json", hosts: ["*.eu.example.com", "shop.test"], ...to("closer") },
      { id: "beta", openapi: "api.json", vars: [["http_x_beta", "==", "1"]], priority: 1, ...to("beta") },
      { uri: "/*", host: "all.example.com", ...to("uri") },
      { uri: "/items/*", host: "shop.test", ...to("uri") },
      {
        openapi: "private.json",
        host: "staff.test",
        ...to("staff"),
        operations: { office: { enabled: false } },
      },
      {
        id: "office",
        openapi: "private.json",
        remote_addrs: ["192.0.2.0/24"],
        ...to("office"),
        operations: { staff: { enabled: false } },
      },
    ],
  },
  { files },
);

test.each([
  ["/items", {}, "plain"],
  ["/items/1", {}, "archive"],
  ["/items", { host: "a.example.com" }, "wild"],
  ["/items", { host: "example.com" }, "plain"],
  ["/items", { host: "a.eu.example.com" }, "closer"],
  ["/items", { host: "all.example.com" }, "uri"],
  ["/items/1", { host: "shop.test" }, "closer"],
  ["/items/1/x", { host: "shop.test" }, "uri"],
  ["/items", { host: "eu.test" }, "service"],
  ["/items", { "x-beta": "1" }, "beta"],
  ["/items", { "x-beta": "1", host: "shop.test" }, "closer"],
  ["/staff", { host: "staff.test" }, "staff"],
  ["/office", { "cf-connecting-ip": "192.0.2.7" }, "office"],
])("%s with %j goes to %s", async (path, headers, name) => {
  await gateway.send(path, { headers });
  expect(upstream.last?.url).toBe(`/${name}${path}`);
});

test("a mount does not exist for other hosts and clients", async () => {
  const status = async (path, request) => (await gateway.send(path, request)).status;
  expect([await status("/staff"), await status("/office")]).toEqual([404, 404]);
  expect(await status("/staff", { method: "PUT", headers: { host: "staff.test" } })).toBe(405);
});

test("an operation has a timeout of its own", async () => {
  upstream.reply = () => {};
  expect((await gateway.send("/slow")).status).toBe(504);
});

test("a deprecated operation says so", async () => {
  upstream.reply = (response) => response.setHeader("link", "</2>; rel=next").end();
  expect((await gateway.send("/v1")).headers).toMatchObject({
    deprecation: "@1767225600",
    sunset: "Wed, 30 Jun 2027 00:00:00 GMT",
    link: '</2>; rel=next, <https://example.com/v2>; rel="deprecation"',
  });
  expect((await gateway.send("/items/1")).headers.deprecation).toBe("@1780308000");
  expect((await gateway.send("/items")).headers).not.toHaveProperty("deprecation");
  expect((await gateway.send("/v1", { headers: { host: "eu.test" } })).headers).not.toHaveProperty(
    "deprecation",
  );
});

test.each([
  [{ sunset: "2027-01-01" }, "`deprecation` needs `since`"],
  [{ since: "2026-02-30" }, "`since` is not a day of the calendar"],
  [{ since: "2026-02-01", sunset: "2026-01-01" }, "`sunset` is before `since`"],
])("check refuses %j", async (deprecation, message) => {
  const { messages } = await compileConfig(
    { routes: [{ openapi: "api.json", ...to(""), deprecation }] },
    { files },
  );
  expect(messages).toEqual([expect.stringContaining(message)]);
});
