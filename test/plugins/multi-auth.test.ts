import { expect, test } from "vitest";
import { basic, holder } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
const gateway = await useGateway(
  {
    custom_plugins: ["badge.ts"],
    consumers: [
      holder("bo", "basic-auth", { username: "bo", password: "one" }),
      holder("keyed", "key-auth", { key: "key" }),
      holder("badged", "badge", { number: "$ENV://BADGE" }),
    ],
    routes: [
      route("/multi", {
        "multi-auth": {
          auth_plugins: [
            { "basic-auth": null },
            { "key-auth": { header: "$ENV://KEY_HEADER", hide_credentials: true } },
            { badge: {} },
          ],
        },
      }),
    ],
  },
  {
    env: { BADGE: "b-7", KEY_HEADER: "x-key" },
    files: {
      "badge.ts": `
        import { definePlugin, GatewayError } from "gatehouse";
        export default definePlugin({
          name: "badge", priority: 2490, role: "authentication", schema: { type: "object" },
          consumerSchema: { type: "object", properties: { number: { type: "string", writeOnly: true } } },
          create: (_, gateway) => ({
            async rewrite(exchange) {
              const [found] = await gateway.findCredentials("number", exchange.sentHeader("badge") ?? "");
              if (!found) throw new GatewayError(401, "No badge");
              exchange.authenticate(found.consumer, found.id);
            },
          }),
        });`,
    },
  },
);

test.each([
  [{ ...basic("bo:one"), "x-key": "key" }, "bo", "key"],
  [{ ...basic("bo:wrong"), "x-key": "key" }, "keyed", undefined],
  [{ badge: "b-7" }, "badged", undefined],
])("the first to pass wins: %j", async (headers, username, key) => {
  const response = await gateway.send("/multi", { headers });
  expect([response.status, response.headers["www-authenticate"]]).toEqual([200, undefined]);
  expect([upstream.last.headers["x-consumer-username"], upstream.last.headers["x-key"]]).toEqual([
    username,
    key,
  ]);
});

test("when none passes, the 401 has every challenge", async () => {
  expect(await gateway.send("/multi", { headers: { badge: "$ENV://BADGE" } })).toMatchObject({
    status: 401,
    json: { message: "Authorization Failed" },
    headers: { "www-authenticate": 'Basic realm="basic", apikey realm="key"' },
  });
});

test.each([
  [[], "needs two or more"],
  [[{ cors: {} }], "cors cannot go here"],
  [[{ "key-auht": {} }], "did you mean `key-auth`"],
  [[{ "key-auth": { anonymous_consumer: "phantom" } }], "key-auth: `anonymous_consumer` names `phantom`"],
  [[{ "key-auth": { header: [] } }], "key-auth: `header` must be text"],
  [[{ "key-auth": { _meta: { disable: true } } }], "no effect inside another plugin"],
])("check refuses basic-auth with %j", async (others, message) => {
  expect(
    await faultsOfPlugins({ "multi-auth": { auth_plugins: [{ "basic-auth": {} }, ...others] } }),
  ).toContain(message);
});
