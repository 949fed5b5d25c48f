import jwt from "jsonwebtoken";
import { afterEach, describe, expect, test } from "vitest";
import { PROBE, useVault } from "../../support/auth.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { faultsOfPlugins } from "../../support/project.ts";
import { seeded } from "../../support/random.ts";
import { consumer, encode, forge, pem, rsa, rsaPublic, SECRET, SIGN } from "./support.ts";

const now = () => Math.floor(Date.now() / 1000);

const stored = {
  "kv/apisix/consumer/vera/jwt-auth": { secret: "first" },
  "kv/apisix/consumer/rita/jwt-auth": { private_key: pem(rsa.privateKey, "pkcs8") },
};
const vault = await useVault("root", stored);
const upstream = await useUpstream();
const route = (uri, options, others) => ({
  uri,
  upstream: upstream.url,
  plugins: { "jwt-auth": options, ...others },
});
const gateway = await useGateway(
  {
    custom_plugins: ["probe.ts", "claims.ts"],
    vault: { host: vault.url, token: "root", timeout: 2 },
    consumers: [
      consumer("HS256", { secret: SECRET, exp: 60 }),
      consumer("HS512", { algorithm: "HS512", secret: SECRET }),
      consumer("RS256", { algorithm: "RS256", public_key: rsaPublic }),
      consumer("lenient", { secret: SECRET, lifetime_grace_period: 600 }),
      consumer("counted", { secret: "counted" }),
      consumer("unset", { secret: "$ENV://UNSET" }),
      consumer("confused", { secret: "$ENV://PUBLIC" }),
      consumer("verify-only", {
        algorithm: "RS256",
        public_key: "$ENV://PUBLIC",
        private_key: "$ENV://UNSET",
      }),
      consumer("vera", { vault: {} }),
      consumer("rita", { algorithm: "RS256", public_key: rsaPublic, vault: {} }),
      consumer("slow", { vault: {} }),
      { username: "guest" },
    ],
    routes: [
      PROBE.route,
      route("/a", {}),
      route("/needs-nbf", { claims_to_verify: ["nbf"] }),
      route("/hidden", { hide_credentials: true, anonymous_consumer: "guest" }),
      route("/stored", { store_in_ctx: true }, { claims: {} }),
      route("/not-stored", {}, { claims: {} }),
      route("/own-token", {}, { "public-api": { uri: SIGN } }),
      { uri: SIGN, plugins: { "public-api": {} } },
    ],
  },
  {
    env: { PUBLIC: rsaPublic },
    files: {
      ...PROBE.files,
      "claims.ts": `export default { name: "claims", priority: 2, schema: {}, create: () => ({
        access({ state }) {
          const claims = state.get("jwt_auth_payload");
          const answer = Response.json(claims ?? null);
          if (claims) claims.tier = "changed";
          return answer;
        } }) }`,
    },
  },
);
afterEach(() => gateway.send(`/probe?to=${Date.now() / 1000}`));

const present = (token, path = "/a") => gateway.send(path, { headers: { authorization: `Bearer ${token}` } });

const good = forge({ key: "HS256" });

test.each([
  ["nothing", "", "JWT token invalid"],
  ["two parts", "e30.e30", "JWT token invalid"],
  ["claims that are a list", forge([]), "JWT token invalid"],
  ["a header that is not JSON", forge({ key: "HS256" }, { header: "{" }), "JWT token invalid"],
  ["an oversized token", forge({ key: "HS256", pad: "x".repeat(20_000) }), "JWT token invalid"],
  ["no key", forge({}), "missing user key in JWT token"],
  ["a key that is a list", forge({ key: ["HS256"] }), "Invalid user key in JWT token"],
  ["an unknown key", forge({ key: "constructor" }), "Invalid user key in JWT token"],
  ["alg none", `${encode({ alg: "none" })}.${encode({ key: "HS256" })}.`, "failed to verify jwt"],
  ["no signature", good.replace(/[^.]+$/, ""), "failed to verify jwt"],
  ["another algorithm", forge({ key: "HS512" }), "failed to verify jwt"],
  ["a public key as the secret", forge({ key: "RS256" }, { secret: rsaPublic }), "failed to verify jwt"],
  [
    "a secret that is a public key",
    forge({ key: "confused" }, { secret: rsaPublic }),
    "failed to verify jwt",
  ],
  ["an unset reference's text", forge({ key: "unset" }, { secret: "$ENV://UNSET" }), "failed to verify jwt"],
  ["an empty secret", forge({ key: "unset" }, { secret: "" }), "failed to verify jwt"],
  [
    "an unknown critical header",
    forge({ key: "HS256" }, { header: { alg: "HS256", crit: ["x"], x: 1 } }),
    "failed to verify jwt",
  ],
  ["exp as text", forge({ key: "HS256", exp: "9999999999" }), "failed to verify jwt"],
  ["exp as null", forge({ key: "HS256", exp: null }), "failed to verify jwt"],
  ["an infinite exp", forge('{"key":"HS256","exp":1e999}'), "failed to verify jwt"],
  ["nbf to come", forge({ key: "HS256", nbf: now() + 600 }), "failed to verify jwt"],
])("%s is refused", async (_, token, message) => {
  const response = await present(token);
  expect(response).toMatchObject({ status: 401, json: { message } });
  expect(response.headers["www-authenticate"]).toBe('Bearer realm="jwt"');
});

test("a repeated header, parameter or cookie is invalid", async () => {
  for (const [path, headers] of [
    ["/a", { authorization: [good, good] }],
    [`/a?jwt=${good}&jwt=${good}`, {}],
    ["/a", { cookie: `jwt=${good}; jwt=${good}` }],
  ]) {
    expect((await gateway.send(path, { headers })).json.message).toBe("JWT token invalid");
  }
});

test("no damage to a remembered token passes, or fails the gateway", async () => {
  const random = seeded(7);
  expect((await present(good)).status).toBe(200);
  const lastCharacters = [..."ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"].map(
    (last) => good.slice(0, -1) + last,
  );
  const edits = random.list(60, 60, () => {
    const at = random.int(0, good.length - 1);
    return (
      good.slice(0, at) + random.pick(["", ".", "A", "_", "=", "%", "é"]) + good.slice(at + random.int(0, 2))
    );
  });
  for (const token of [...lastCharacters, ...edits].filter((each) => each !== good)) {
    expect((await present(token)).status, token).toBe(401);
  }
});

test("time claims hold with the consumer's leeway, and no other claim is checked", async () => {
  const status = async (claims, path) => (await present(forge(claims), path)).status;
  expect(await status({ key: "HS256", iat: "never", aud: 1 })).toBe(200);
  expect(await status({ key: "lenient", exp: now() - 300, nbf: now() + 300 })).toBe(200);
  expect(await status({ key: "lenient", exp: now() - 900 })).toBe(401);
  expect(await status({ key: "HS256", nbf: now() - 1 }, "/needs-nbf")).toBe(200);
  expect(await status({ key: "HS256" }, "/needs-nbf")).toBe(401);
  expect(await status({ key: "HS256", nbf: 1, exp: 2 }, "/needs-nbf")).toBe(401);
});

test("a key is imported once and a token verified once, yet it still expires", async () => {
  const tokens = [1, 2].map((n) => forge({ key: "counted", n, exp: now() + 600 }, { secret: "counted" }));
  const before = (await gateway.send("/probe")).json;
  for (const token of [...tokens, ...tokens]) expect((await present(token)).status).toBe(200);
  const after = (await gateway.send("/probe?by=900")).json;
  expect(after).toEqual({ importKey: before.importKey + 1, verify: before.verify + 2 });
  expect((await present(tokens[0])).status).toBe(401);
});

test("the tokens that are remembered are bounded", async () => {
  const tokens = Array.from({ length: 80 }, (_, n) => forge({ key: "HS256", n, pad: "x".repeat(11_000) }));
  for (const token of tokens) await present(token);
  const before = (await gateway.send("/probe")).json.verify;
  for (const token of [tokens.at(-1), tokens[0]]) expect((await present(token)).status).toBe(200);
  expect((await gateway.send("/probe")).json.verify).toBe(before + 1);
});

test("only the first place is tried, and only it is hidden", async () => {
  const cookie = `a=1;jwt=${good};  b="2"`;
  await gateway.send(`/hidden?jwt=${good}`, { headers: { authorization: "wrong", cookie } });
  expect(upstream.last).toMatchObject({
    url: `/hidden?jwt=${good}`,
    headers: { "x-consumer-username": "guest", cookie },
  });
  expect(upstream.last.headers.authorization).toBeUndefined();
  await gateway.send("/hidden", { headers: { cookie } });
  expect(upstream.last.headers).toMatchObject({ "x-consumer-username": "HS256", cookie: 'a=1;  b="2"' });
  await gateway.send("/hidden", { headers: { cookie: `jwt=${good}` } });
  expect(upstream.last.headers.cookie).toBeUndefined();
  expect((await gateway.send("/a", { headers: { authorization: `BEARER ${good}` } })).status).toBe(200);
});

test("store_in_ctx gives each request its own copy of the claims", async () => {
  const claims = { key: "HS256", tier: "gold" };
  for (let round = 0; round < 2; round++)
    expect((await present(forge(claims), "/stored")).json).toEqual(claims);
  expect((await present(forge(claims), "/not-stored")).json).toBeNull();
});

describe("signing", () => {
  test("the payload cannot override `key` or `exp`", async () => {
    const payload = encodeURIComponent(JSON.stringify({ key: "HS512", exp: 9e9, seat: 4 }));
    const response = await gateway.send(`${SIGN}?key=HS256&payload=${payload}`);
    expect(jwt.verify(response.text, SECRET)).toEqual({
      key: "HS256",
      seat: 4,
      exp: expect.closeTo(now() + 60, -1.5),
    });
    expect(response.headers["cache-control"]).toBe("no-store");
  });

  test.each([
    ["", 400],
    ["key=HS256&key=HS256", 400],
    ["key=HS256&payload=[]", 400],
    ["key=HS256&payload=null", 400],
    ["key=HS256&payload={", 400],
    ["key=nobody", 404],
    ["key=unset", 503],
    ["key=verify-only", 503],
  ])("?%s is %i", async (query, status) => {
    expect((await gateway.send(`${SIGN}?${query}`)).status).toBe(status);
  });

  test("another method is 404, and a consumer gets only its own tokens", async () => {
    expect((await gateway.send(`${SIGN}?key=HS256`, { method: "POST" })).status).toBe(404);
    expect((await present(good, "/own-token?key=HS256")).status).toBe(200);
    expect((await present(good, "/own-token?key=HS512")).status).toBe(403);
  });

  test("verifying does not need the private key", async () => {
    for (const key of ["verify-only", "rita"]) {
      expect((await present(jwt.sign({ key }, rsa.privateKey, { algorithm: "RS256" }))).status).toBe(200);
    }
    expect(vault.seen).toEqual([]);
    expect(jwt.verify((await gateway.send(`${SIGN}?key=rita`)).text, rsaPublic).key).toBe("rita");
  });

  const endpoint = { "public-api": { uri: SIGN } };
  const whitelist = ["10.0.0.1"];
  test.each([
    [{ uri: SIGN, plugins: { "public-api": {} } }, {}, true],
    [{ uri: "/apisix/*", host: "*.a.test", plugins: { "public-api": {}, cors: {} } }, {}, true],
    [{ uri: "/t", plugins: { ...endpoint, "key-auth": { _meta: { disable: true } } } }, {}, true],
    [{ uri: "/t", plugins: { ...endpoint, "key-auth": { _meta: { filter: [["arg_a", 1]] } } } }, {}, true],
    [
      { uri: "/t", plugins: { ...endpoint, "ip-restriction": { whitelist, _meta: { report_only: true } } } },
      {},
      true,
    ],
    [{ uri: "/t" }, { global_rules: endpoint }, true],
    [{ uri: "/t", plugins: { ...endpoint, "key-auth": {} } }, {}, false],
    [{ uri: "/t", plugins: endpoint }, { global_rules: { "ip-restriction": { whitelist } } }, false],
    [{ uri: "/other", plugins: { "public-api": {} } }, {}, false],
  ])("%j with %j is open: %s", async (signing, rest, isOpen) => {
    const consumers = [consumer("ada", { secret: SECRET })];
    const faults = await faultsOfPlugins({}, { consumers, routes: [signing], ...rest });
    expect(faults.includes("warning: public-api opens /apisix/plugin/jwt/sign to anyone")).toBe(isOpen);
    expect(faults).not.toContain("error");
  });
});

describe("vault: {}", () => {
  test("a new secret replaces the old within 300 seconds, also for a remembered token", async () => {
    const [first, second] = ["first", "second"].map((secret) => forge({ key: "vera" }, { secret }));
    expect((await present(first)).status).toBe(200);
    stored["kv/apisix/consumer/vera/jwt-auth"].secret = "second";
    expect((await present(first)).status).toBe(200);
    await gateway.send("/probe?by=301");
    expect((await present(first)).status).toBe(401);
    expect((await present(second)).status).toBe(200);
    expect(vault.seen).toHaveLength(2);
  });

  test("a Vault that never answers is a 503, and no anonymous fallback", async () => {
    vault.reply = () => {};
    const response = await present(forge({ key: "slow" }), "/hidden");
    expect(response).toMatchObject({ status: 503, json: { message: "failed to verify jwt" } });
    expect(vault.seen).toHaveLength(1);
  });
});
