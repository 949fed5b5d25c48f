import { expect, test } from "vitest";
import { compileConfig } from "../support/project.ts";

const upstream = "https://api.example.com";
const withPlugins = (plugins, rest) => ({ routes: [{ uri: "/a", upstream, plugins }], ...rest });
const limit = (store) => withPlugins({ "limit-count": { count: 1, time_window: 1, ...store } });

const FETCHED = {
  upstream: (host) => ({ routes: [{ uri: "/a", upstream: `https://${host}` }] }),
  node: (host) => ({ routes: [{ uri: "/a", upstream: { nodes: { [`${host}:80`]: 1 } } }] }),
  "forward-auth": (host) => withPlugins({ "forward-auth": { uri: `https://${host}/auth` } }),
  "a key set": (host) =>
    withPlugins({ "jwt-auth": { jwks_uri: `https://${host}/keys`, issuer: "i", audience: "a" } }),
  Vault: (host) =>
    withPlugins(
      { "forward-auth": { uri: "$secret://vault/a/b/c" } },
      { secrets: [{ id: "vault/a", uri: `https://${host}`, prefix: "kv", token: "$ENV://T" }] },
    ),
};
const DIALLED = {
  Redis: (host) => limit({ policy: "redis", redis_host: host.replace(/[[\]]/g, "") }),
  "a Redis cluster": (host) =>
    limit({ policy: "redis-cluster", redis_cluster_name: "c", redis_cluster_nodes: [`${host}:7000`] }),
  gRPC: (host) => ({ routes: [{ uri: "/a", upstream: `grpc://${host}:50051` }] }),
};
const PRIVATE = [
  ...["localhost", "orders", "orders.shop.svc", "orders.shop.svc.cluster.local", "Host.Docker.INTERNAL."],
  ...["127.0.0.1", "172.20.0.1", "[::1]", "[fd00::1]"],
];

async function isUnreachable(config, target = "deploy") {
  const { messages, gateway } = await compileConfig(config, { target });
  expect(gateway, messages.join()).toBeDefined();
  return messages.some((message) => message.includes("Cloudflare cannot reach"));
}

test.each(Object.entries({ ...FETCHED, ...DIALLED }))("the address of %s is checked", async (name, at) => {
  for (const host of PRIVATE) expect(await isUnreachable(at(host)), host).toBe(true);
  expect(await isUnreachable(at("local.example.com"))).toBe(false);
  expect(await isUnreachable(at("203.0.113.7"))).toBe(name in FETCHED);
  expect(await isUnreachable(at("localhost"), "dev")).toBe(false);
});

test("an address that is a secret is let be, and one from the build's environment is not shown", async () => {
  expect(await isUnreachable(limit({ policy: "redis", redis_host: "$ENV://HOST" }))).toBe(false);
  const config = limit({ policy: "redis", redis_host: "$".concat("{{HOST}}") });
  const { messages } = await compileConfig(config, { target: "deploy", env: { HOST: "hidden" } });
  expect(messages.join()).toContain("is at an address that Cloudflare cannot reach");
});
