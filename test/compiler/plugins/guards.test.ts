import { expect, test } from "vitest";
import { faultsOfPlugins } from "../../support/project.ts";

const uri = "https://auth.example.com";
const anonymous = { anonymous_consumer: "guest" };

test.each([
  ["ip-restriction", { whitelist: ["10.0.0.0/8"] }, true],
  ["ip-restriction", { whitelist: ["10.0.0.0/8", "::/0"] }, false],
  ["ip-restriction", { blacklist: ["10.0.0.1"] }, false],
  ["consumer-restriction", { whitelist: ["ada"] }, true],
  ["consumer-restriction", { type: "consumer_group_id", whitelist: ["staff"] }, true],
  ["consumer-restriction", { type: "route_id", whitelist: ["sign"] }, false],
  ["consumer-restriction", { type: "service_id", whitelist: ["sign"] }, false],
  ["consumer-restriction", { blacklist: ["ada"] }, false],
  ["consumer-restriction", { allowed_by_methods: [{ user: "ada", methods: ["GET"] }] }, false],
  ["forward-auth", { uri }, true],
  ["forward-auth", { uri, allow_degradation: true }, false],
  ["basic-auth", {}, true],
  ["basic-auth", anonymous, false],
  ["multi-auth", { auth_plugins: [{ "key-auth": {} }, { "hmac-auth": {} }] }, true],
  ["multi-auth", { auth_plugins: [{ "key-auth": {} }, { "hmac-auth": anonymous }] }, false],
])("%s with %j is a guard: %s", async (name, options, isGuard) => {
  const consumers = [
    { username: "ada", plugins: { "jwt-auth": { key: "ada", secret: "$ENV://ADA" } } },
    { username: "guest" },
  ];
  const routes = [{ uri: "/apisix/plugin/jwt/sign", plugins: { "public-api": {}, [name]: options } }];
  const faults = await faultsOfPlugins({}, { consumers, routes });
  expect(faults.includes("to anyone")).toBe(!isGuard);
  expect(faults).not.toContain("error");
});
