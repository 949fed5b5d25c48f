import { generateKeyPairSync } from "node:crypto";
import jwt from "jsonwebtoken";
import { beforeEach, expect, test } from "vitest";
import { holder, PROBE } from "../../support/auth.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { faultsOfPlugins } from "../../support/project.ts";

const ISSUER = "https://id.example.com/";
const pairs = {
  rsa: generateKeyPairSync("rsa", { modulusLength: 2048 }),
  old: generateKeyPairSync("ec", { namedCurve: "P-256" }),
  next: generateKeyPairSync("ec", { namedCurve: "P-256" }),
};

const upstream = await useUpstream();
const provider = await useUpstream();
const trusting = { jwks_uri: `${provider.url}/.well-known/jwks.json`, issuer: ISSUER, audience: "shop" };
const gateway = await useGateway(
  {
    custom_plugins: ["probe.ts"],
    consumers: [holder("ada", "jwt-auth", { key: "ada", secret: "s" })],
    routes: [
      PROBE.route,
      { uri: "/a", upstream: upstream.url, plugins: { "jwt-auth": trusting } },
      {
        uri: "/restricted",
        upstream: upstream.url,
        plugins: {
          "jwt-auth": { ...trusting, audience: ["other", "shop"] },
          "consumer-restriction": { whitelist: [`${ISSUER}#auth0|7`, "ada"] },
        },
      },
    ],
  },
  { files: PROBE.files },
);

function publish(...names) {
  const keys = names.map((kid) => ({ ...pairs[kid].publicKey.export({ format: "jwk" }), kid, use: "sig" }));
  provider.reply = (response) =>
    response.setHeader("content-type", "application/json").end(JSON.stringify({ keys }));
}

function token(name, claims = {}, header = { kid: name }) {
  const algorithm = name === "rsa" ? "RS256" : "ES256";
  const all = { iss: ISSUER, aud: "shop", sub: "auth0|7", ...claims };
  return jwt.sign(JSON.stringify(all), pairs[name].privateKey, { algorithm, header });
}

const status = async (authorization, path = "/a") =>
  (await gateway.send(path, { headers: { authorization } })).status;
const later = (seconds) => gateway.send(`/probe?by=${seconds}`);

beforeEach(async () => {
  publish("rsa", "old");
  await later(301);
});

test("a provider's token names ISSUER#SUBJECT, which restrictions can use", async () => {
  expect(await status(token("rsa", { aud: ["x", "shop"] }))).toBe(200);
  expect(upstream.last.headers["x-consumer-username"]).toBe(`${ISSUER}#auth0|7`);
  expect(await status(token("old"), "/restricted")).toBe(200);
  expect(await status(token("old", { sub: "ada" }), "/restricted")).toBe(403);
  expect(provider.seen).toMatchObject([{ url: "/.well-known/jwks.json" }]);
});

test.each([
  ["another issuer", token("old", { iss: `${ISSUER}x` })],
  ["another audience", token("old", { aud: "shopping" })],
  ["no audience", token("old", { aud: undefined })],
  ["no subject", token("old", { sub: undefined })],
  ["an empty subject", token("old", { sub: "" })],
  ["a subject that a header would trim", token("old", { sub: "auth0|7 " })],
  ["a subject with a line break", token("old", { sub: "a\nb" })],
  ["an expired token", token("old", { exp: 1 })],
  ["another key's id", token("next", {}, { kid: "old" })],
  ["a consumer's token", jwt.sign({ key: "ada", iss: ISSUER, aud: "shop", sub: "a" }, "s")],
  ["alg none", jwt.sign({ iss: ISSUER, aud: "shop", sub: "a" }, null, { algorithm: "none" })],
])("%s is refused", async (_, authorization) => {
  expect(await status(authorization)).toBe(401);
});

test("a token with no key id is tried with each key that fits", async () => {
  publish("old", "next");
  expect(await status(token("next", {}, {}))).toBe(200);
});

test("a new key is picked up at once, and a withdrawn one ends its remembered tokens", async () => {
  const old = token("old");
  expect(await status(old)).toBe(200);
  publish("old", "next");
  expect(await status(token("next"))).toBe(200);
  publish("next");
  await later(301);
  expect(await status(old)).toBe(401);
});

test("an unchanged set is not imported again", async () => {
  await status(token("old"));
  const before = (await later(301)).json.importKey;
  expect(await status(token("old"))).toBe(200);
  expect((await later(0)).json.importKey).toBe(before);
  expect(provider.seen).toHaveLength(2);
});

test("unknown key ids cause one fetch in ten seconds", async () => {
  await status(token("old"));
  const flood = () =>
    Promise.all(Array.from({ length: 20 }, (_, n) => status(token("next", {}, { kid: `k${n}` }))));
  expect(new Set([...(await flood()), ...(await flood())])).toEqual(new Set([401]));
  expect(provider.seen.length).toBeLessThanOrEqual(3);
});

test.each([
  ["fails", (response) => response.writeHead(500).end()],
  ["redirects", (response) => response.writeHead(302, { location: "/elsewhere" }).end()],
  ["sends a page", (response) => response.end("<html>")],
  ["sends no key set", (response) => response.end("{}")],
])("a provider that %s gives 503, and is left alone for a while", async (_, reply) => {
  provider.reply = reply;
  expect([await status(token("old")), await status(token("old"))]).toEqual([503, 503]);
  expect(provider.seen).toHaveLength(1);
  publish("old");
  await later(6);
  expect(await status(token("old"))).toBe(200);
});

test("check wants all three options, and keeps `#` out of names", async () => {
  expect(await faultsOfPlugins({ "jwt-auth": { jwks_uri: "https://a.test/k" } })).toContain(
    "`issuer` and `audience`",
  );
  expect(await faultsOfPlugins({ "jwt-auth": { ...trusting, issuer: "a#b" } })).toContain("without `#`");
  expect(await faultsOfPlugins({}, { consumers: [{ username: `${ISSUER}#ada` }] })).toContain("or `#`");
});
