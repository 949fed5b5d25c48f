import { generateKeyPairSync } from "node:crypto";
import { createLocalJWKSet, createRemoteJWKSet, jwtVerify } from "jose";
import { expect, test } from "vitest";
import { startGateway as startHarness } from "../../src/tools/test/index.ts";
import { startGateway, useGateway, useUpstream } from "../support/gateway.ts";
import { faultsOfPlugins } from "../support/project.ts";

const upstream = await useUpstream();
const pair = (type, options) =>
  generateKeyPairSync(type, {
    ...options,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: { ec: "sec1", rsa: "pkcs1" }[type] ?? "pkcs8", format: "pem" },
  });
const [own, next] = [pair("ec", { namedCurve: "P-256" }), pair("ed25519")];
const route = (uri, options, more) => ({
  uri,
  upstream: upstream.url,
  plugins: { "upstream-jwt": options, ...more },
});
const config = {
  plugin_metadata: {
    "upstream-jwt": { private_key: "$ENV://KEY", public_keys: [own.publicKey, next.publicKey] },
  },
  consumers: ["ada", "bo"].map((username) => ({
    username,
    plugins: { "key-auth": { key: `k-${username}` } },
  })),
  routes: [
    route("/orders", { audience: "orders", claims: { tag: "$arg_tag" } }, { "key-auth": {} }),
    route("/open", { audience: "open", header: "Authorization", ttl: 10 }),
    route("/skipped", { audience: "a", _meta: { filter: [["arg_sign", "==", 1]] } }),
    { uri: "/.well-known/jwks.json", plugins: { "public-api": {} } },
  ],
};
const gateway = await useGateway(config, { env: { KEY: own.privateKey } });
const keys = createRemoteJWKSet(new URL(`${gateway.url}/.well-known/jwks.json`));

async function tokenFor(path, username) {
  await gateway.send(path, {
    headers: { apikey: `k-${username}`, "x-gateway-token": "mine", x_gateway_token: "mine" },
  });
  expect(upstream.last.headers.x_gateway_token).toBeUndefined();
  return upstream.last.headers["x-gateway-token"];
}

test("the upstream can check who asked, against the gateway's key set", async () => {
  const verify = async (path, username) =>
    (await jwtVerify(await tokenFor(path, username), keys, { issuer: "gatehouse", audience: "orders" }))
      .payload;
  const first = await verify("/orders", "ada");
  expect(first).toEqual({ iss: "gatehouse", aud: "orders", sub: "ada", iat: first.iat, exp: first.iat + 60 });
  expect(await verify("/orders?tag=%22", "bo")).toMatchObject({ sub: "bo", tag: '"' });
  expect(await verify("/orders", "bo")).toMatchObject({ sub: "bo" });
});

test("a token is used again, and a client's own never passes", async () => {
  expect(await tokenFor("/orders?tag=a", "ada")).toBe(await tokenFor("/orders?tag=a", "ada"));
  expect(await tokenFor("/skipped", "ada")).toBeUndefined();
});

test("in Authorization it is a bearer token, with no subject for a stranger", async () => {
  await gateway.send("/open", { headers: { authorization: "Basic eDp4" } });
  const [scheme, token] = upstream.last.headers.authorization.split(" ");
  expect([scheme, (await jwtVerify(token, keys, { audience: "open" })).payload.sub]).toEqual([
    "Bearer",
    undefined,
  ]);
});

test("the key set has each public key once, and nothing private", async () => {
  const { json } = await gateway.send("/.well-known/jwks.json");
  expect(json.keys.map(({ alg, d }) => [alg, d])).toEqual([
    ["ES256", undefined],
    ["EdDSA", undefined],
  ]);
});

test("`gatehouse test` needs no key", async () => {
  const harness = await startHarness({ config });
  try {
    expect((await harness.send({ path: "/open" })).upstream.headers.authorization).toMatch(/^Bearer ey/);
    expect((await harness.send({ path: "/.well-known/jwks.json" })).json.keys).toHaveLength(3);
  } finally {
    await harness.stop();
  }
});

test.each([
  ["EdDSA", next.privateKey],
  ["RS256", pair("rsa", { modulusLength: 2048 }).privateKey],
  [undefined, "not-a-key"],
])("the key decides the algorithm: %s", async (alg, KEY) => {
  const rotated = await startGateway(config, { env: { KEY } });
  try {
    const [{ status }, published] = [
      await rotated.send("/open"),
      await rotated.send("/.well-known/jwks.json"),
    ];
    expect([status, published.status]).toEqual(alg ? [200, 200] : [500, 500]);
    const token = upstream.last?.headers.authorization.slice("Bearer ".length);
    expect(token && (await jwtVerify(token, createLocalJWKSet(published.json))).protectedHeader.alg).toBe(
      alg,
    );
  } finally {
    rotated.stop();
  }
});

test.each([
  [{}, undefined, "needs a `private_key` in its `plugin_metadata`"],
  [{}, { private_key: own.publicKey }, "is not a private key in PEM form"],
  [{}, { private_key: pair("rsa", { modulusLength: 1024 }).privateKey }, "2048 bits or more"],
  [{}, { private_key: own.privateKey, public_keys: [next.privateKey] }, "holds a private key"],
  [{ claims: { exp: "1" } }, { private_key: own.privateKey }, "is a claim that the plugin sets itself"],
])("check refuses what could not work (%#)", async (options, metadata, expected) => {
  const rest = metadata && { plugin_metadata: { "upstream-jwt": metadata } };
  expect(await faultsOfPlugins({ "upstream-jwt": { audience: "a", ...options } }, rest)).toContain(expected);
});
