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
const SHAPED = {
  access: { header: "Cf-Access-Jwt-Assertion", subject_claim: ["sub", "common_name"] },
  cognito: {
    audience_claim: "client_id",
    required_claims: { token_use: "access" },
    group_claim: "cognito:groups",
  },
  keycloak: { scope_claim: "realm_access.roles", required_scopes: ["buy", "sell"] },
  planned: { group_claim: "plan", default_group: "free" },
  lenient: { lifetime_grace_period: 120 },
};
const planOf = (id) => ({ id, plugins: { "proxy-rewrite": { headers: { set: { "x-plan": id } } } } });
const gateway = await useGateway(
  {
    custom_plugins: ["probe.ts"],
    consumer_groups: ["free", "gold"].map(planOf),
    consumers: [holder("ada", "jwt-auth", { key: "ada", secret: "s" })],
    routes: [
      PROBE.route,
      ...Object.entries(SHAPED).map(([name, options]) => ({
        uri: `/${name}`,
        upstream: upstream.url,
        plugins: { "jwt-auth": { ...trusting, ...options } },
      })),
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
  await later(3600);
  expect([await status(token("old")), await status(token("old"))]).toEqual([503, 503]);
  expect(provider.seen).toHaveLength(1);
  publish("old");
  await later(6);
  expect(await status(token("old"))).toBe(200);
});

test("while a provider is down, its known keys serve for an hour", async () => {
  expect(await status(token("old"))).toBe(200);
  expect(provider.last.headers["user-agent"]).toBe("Gatehouse");
  provider.reply = (response) => response.writeHead(500).end();
  await later(3500);
  expect([await status(token("old", { jti: 1 })), await status(token("next"))]).toEqual([200, 503]);
  await later(101);
  expect(await status(token("old"))).toBe(503);
});

test("a provider's clock may be half a minute ahead, and more by request", async () => {
  const now = Math.floor(Date.now() / 1000) + 1e6;
  await gateway.send(`/probe?to=${now}`);
  const statuses = (path) =>
    Promise.all(
      [{ nbf: now + 29 }, { nbf: now + 100 }, { exp: now - 1 }, { exp: now - 121 }].map((claims) =>
        status(token("old", claims), path),
      ),
    );
  expect(await statuses("/a")).toEqual([200, 401, 401, 401]);
  expect(await statuses("/lenient")).toEqual([200, 200, 200, 401]);
});

test("a service token of Cloudflare Access has a name that no user's can be", async () => {
  const nameOf = async (claims) => {
    await gateway.send("/access", { headers: { "cf-access-jwt-assertion": token("rsa", claims) } });
    return upstream.last.headers["x-consumer-username"];
  };
  expect(await nameOf({ sub: "", common_name: "robot" })).toBe(`${ISSUER}?common_name#robot`);
  expect(await nameOf({ sub: "robot", common_name: "other" })).toBe(`${ISSUER}#robot`);
});

const cognito = { aud: undefined, client_id: "shop", token_use: "access" };

test.each([
  ["/cognito", { ...cognito, "cognito:groups": ["staff", "gold"] }, 200, "gold"],
  ["/cognito", cognito, 200, undefined],
  ["/cognito", { ...cognito, "cognito:groups": ["staff"] }, 403, undefined],
  ["/cognito", { ...cognito, token_use: "id" }, 401, undefined],
  ["/cognito", { token_use: "access" }, 401, undefined],
  ["/planned", { plan: "gold" }, 200, "gold"],
  ["/planned", {}, 200, "free"],
  ["/planned", { plan: "constructor" }, 403, undefined],
  ["/planned", { plan: { id: "gold" } }, 403, undefined],
  ["/keycloak", { realm_access: { roles: ["sell", "buy"] } }, 200, undefined],
  ["/keycloak", { realm_access: { roles: ["buy"] }, scope: "buy sell" }, 403, undefined],
])("%s answers %j with %i and the plan %s", async (path, claims, expected, plan) => {
  expect([await status(token("old", claims), path), upstream.last?.headers["x-plan"]]).toEqual([
    expected,
    plan,
  ]);
});

test.each([
  [token("old", { iss: "other" }), "the token is from another issuer"],
  [token("old", { aud: "other" }), "the token is for another audience"],
  [token("old", { exp: 1 }), "the token has expired"],
  [token("next", {}, { kid: "old" }), "the token's signature is wrong"],
  [token("next"), "the provider does not have the token's key"],
])("the log says why a token was refused, and does not hold it (%#)", async (authorization, reason) => {
  const id = crypto.randomUUID();
  const { text } = await gateway.send("/a", { headers: { authorization, "x-request-id": id } });
  expect(text).not.toContain(reason);
  await expect.poll(() => gateway.logs().find((line) => line.request_id === id)?.reason).toBe(reason);
  expect(gateway.output.join()).not.toContain("eyJ");
});

test("check wants all three options, and keeps `#` out of names", async () => {
  expect(await faultsOfPlugins({ "jwt-auth": { jwks_uri: "https://a.test/k" } })).toContain(
    "`issuer` and `audience`",
  );
  expect(await faultsOfPlugins({ "jwt-auth": { ...trusting, issuer: "a#b" } })).toContain("without `#`");
  expect(await faultsOfPlugins({}, { consumers: [{ username: `${ISSUER}#ada` }] })).toContain("or `#`");
});
