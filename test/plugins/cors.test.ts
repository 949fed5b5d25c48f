import { expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const routes = {
  "/cors": { cors: {} },
  "/cors/regex": {
    cors: { allow_origins_by_regex: ["\\.a\\.test$"], timing_allow_origins: "https://x.a.test" },
  },
  "/cors/named": { cors: { allow_origins_by_metadata: ["partners"] } },
  "/cors/echo": {
    cors: { allow_origins: "**", allow_methods: "**", allow_headers: "**", allow_credential: true },
  },
};
const gateway = await useGateway({
  plugin_metadata: { cors: { allow_origins: { partners: "https://p.test,https://q.test" } } },
  routes: routesTo(upstream, routes),
});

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
  expect((await from("/cors/named", "https://q.test"))["access-control-allow-origin"]).toBe("https://q.test");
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

test.each([
  [
    { cors: { allow_credential: true, allow_origins: "**" } },
    "cannot go with `*` in allow_methods, allow_headers",
  ],
  [{ cors: { allow_origins_by_metadata: ["none"] } }, "which the metadata lacks"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
