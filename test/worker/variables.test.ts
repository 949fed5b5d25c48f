import { expect, test } from "vitest";
import { forge, SECRET } from "../plugins/jwt-auth/support.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const showing = (set) => ({ "proxy-rewrite": { headers: { set } } });
const operation = (operationId) => ({ get: { operationId, responses: { 200: { description: "Fine" } } } });
const gateway = await useGateway(
  {
    custom_plugins: ["device.ts"],
    consumers: [
      { username: "ada", labels: { team: "red" }, plugins: { "jwt-auth": { key: "ada", secret: SECRET } } },
      { username: "guest" },
    ],
    routes: [
      { uri: "/page", vars: [["device", "==", "phone"]], priority: 1, upstream: `${upstream.url}/phone` },
      { uri: "/page", upstream: upstream.url, plugins: showing({ "x-seen": "$device $device_hint_size" }) },
      {
        uri: "/claims",
        upstream: upstream.url,
        plugins: {
          "jwt-auth": { anonymous_consumer: "guest" },
          ...showing({
            "x-name": "$jwt_claim_name",
            "x-role": "$jwt_claim.access.roles.0",
            "x-plan": "${jwt_claim_https://example.com/plan ?? none}",
            "x-inherited": "$jwt_claim_constructor$consumer_label_constructor",
            "x-team": "$consumer_label_team",
          }),
        },
      },
      { openapi: "api.json", upstream: upstream.url, plugins: showing({ "x-operation": "$operation_id" }) },
      {
        path: "/single",
        method: "GET",
        openapi: { spec: "api.json", operation_id: "listItems" },
        upstream: upstream.url,
        plugins: showing({ "x-operation": "$operation_id" }),
      },
    ],
  },
  {
    files: {
      "api.json": { openapi: "3.1.0", paths: { "/items": operation("listItems"), "/nameless": operation() } },
      "device.ts": `
        import { definePlugin } from "gatehouse";
        export default definePlugin({
          name: "device", priority: 1, schema: { type: "object" }, create: () => ({}),
          variables: {
            device: (exchange) => (exchange.sentHeader("user-agent")?.includes("Mobile") ? "phone" : "desk"),
            "device_hint_*": (exchange, rest) => exchange.sentHeader("hint-" + rest),
          },
        });`,
    },
  },
);

const seen = async (path, headers) => {
  expect((await gateway.send(path, { headers })).status).toBe(200);
  return upstream.last.headers;
};

test("a custom plugin's variables choose routes and fill templates", async () => {
  await seen("/page", { "user-agent": "Mobile" });
  expect(upstream.last.url).toBe("/phone/page");
  expect((await seen("/page", { "hint-size": "wide" }))["x-seen"]).toBe("desk wide");
  expect((await seen("/page"))["x-seen"]).toBe("desk");
});

const claims = {
  key: "ada",
  name: "Ada\r\nX-Admin: yes",
  access: { roles: ["editor"] },
  "https://example.com/plan": "gold",
};

test("claims and labels are variables, and stay text in a header", async () => {
  const headers = await seen("/claims", { authorization: forge(claims) });
  expect(headers).toMatchObject({ "x-role": "editor", "x-plan": "gold", "x-team": "red" });
  expect(headers["x-name"]).toBe("Ada%0D%0AX-Admin: yes");
  expect(headers).not.toHaveProperty("x-admin");
  expect(headers).not.toHaveProperty("x-inherited");
});

test("a token that was not verified gives no claims", async () => {
  const headers = await seen("/claims", {
    authorization: forge(claims, { secret: "other" }),
    "x-name": "Eve",
  });
  expect(headers).toMatchObject({ "x-consumer-username": "guest", "x-plan": "none" });
  expect(headers).not.toHaveProperty("x-name");
});

test.each([
  ["/items", "listItems"],
  ["/single", "listItems"],
  ["/nameless", undefined],
])("operation_id at %s is %s", async (path, id) => {
  expect((await seen(path))["x-operation"]).toBe(id);
});

test("check says which plugin a variable needs", async () => {
  expect(await faultsOfPlugins(showing({ a: "$jwt_claim_sub" }))).toMatch(
    /absent \(it comes from .*jwt-auth/,
  );
  expect(await faultsOfPlugins(showing({ a: "$jwt_claim_" }))).toMatch("unknown variable `jwt_claim_`");
});
