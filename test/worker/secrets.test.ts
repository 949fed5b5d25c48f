import { once } from "node:events";
import { connect } from "node:net";
import { beforeEach, describe, expect, test } from "vitest";
import { basic, holder, PROBE, useVault } from "../support/auth.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { compileConfig, faultsOfPlugins } from "../support/project.ts";

const TOKEN = "hush-token";
const stored = {
  "kv/shop/logins/vera": { password: "hush-password", empty: "" },
  "kv/shop/keys": { kim: "hush-key", pin: 1234 },
  "kv/shop/upstream": { token: "hush-one" },
};
const vault = await useVault(TOKEN, stored);
const upstream = await useUpstream();
const ref = (path) => `$secret://vault/main/${path}`;
const login = (username, password) => holder(username, "basic-auth", { username, password });
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
const sending = (value) => ({ "proxy-rewrite": { headers: { set: { "x-token": value } } } });
const server = { id: "vault/main", uri: `${vault.url}/`, prefix: "/kv/shop/", token: "$ENV://VAULT_TOKEN" };

const gateway = await useGateway(
  {
    custom_plugins: ["probe.ts", "clumsy.ts"],
    plugin_metadata: { clumsy: { word: ref("keys/kim") }, "limit-count": { limit_header: "$ENV://HEADER" } },
    secrets: [
      { ...server, namespace: "team-a", timeout: 20 },
      { ...server, id: "vault/tokenless", token: "$ENV://UNSET" },
    ],
    consumers: [
      login("vera", ref("logins/vera/password")),
      login("empty", ref("logins/vera/empty")),
      login("late", ref("logins/vera/late")),
      login("tokenless", "$secret://vault/tokenless/logins/vera/password"),
      holder("kim", "key-auth", { key: ref("keys/kim") }),
      holder("pin", "key-auth", { key: ref("keys/pin") }),
      { username: "local", plugins: { "key-auth": { key: "$ENV://KEYS/local" } } },
      { username: "sender", plugins: { "key-auth": { key: "sender" }, ...sending(ref("upstream/token")) } },
    ],
    routes: [
      PROBE.route,
      route("/basic", { "basic-auth": {} }),
      route("/key", { "key-auth": {} }),
      route("/signed", sending(ref("upstream/token"))),
      route("/unset", sending("$ENV://UNSET")),
      route("/counted", { "limit-count": { count: 7, time_window: 60 } }),
      route("/clumsy", { clumsy: { word: "$ENV://KEYS/local" } }),
    ],
  },
  {
    env: { VAULT_TOKEN: TOKEN, HEADER: "x-quota", KEYS: '{"local":"hush-local"}' },
    files: {
      ...PROBE.files,
      "clumsy.ts": `export default { name: "clumsy", priority: 2, schema: {}, metadataSchema: {},
        create: ({ word }, { metadata }) => ({ access() { throw new Error("dropped " + word + " " + metadata.word); } }) }`,
    },
  },
);

const later = (seconds) => gateway.send(`/probe?by=${seconds}`);
const status = async (text) => (await gateway.send("/basic", { headers: basic(text) })).status;
beforeEach(() => later(301));

describe("Vault", () => {
  test("a secret is read when first needed, and kept for 300 seconds", async () => {
    expect(await status("vera:hush-password")).toBe(200);
    await later(200);
    expect(await status("vera:hush-password")).toBe(200);
    const headers = { "x-vault-token": TOKEN, "x-vault-namespace": "team-a" };
    expect(vault.seen).toMatchObject([{ url: "/v1/kv/shop/logins/vera", headers }]);
    await later(101);
    vault.reply = (response) => response.writeHead(503).end('{"errors":["Vault is sealed"]}');
    expect(await status("vera:hush-password")).toBe(401);
  });

  test.each(["empty:", "late:undefined", `late:${ref("logins/vera/late")}`, "tokenless:hush-password"])(
    "%s matches nothing",
    async (text) => {
      expect(await status(text)).toBe(401);
    },
  );

  test("a failure and an absent field are kept, but for less than a minute", async () => {
    vault.reply = (response) => response.end("hush-password, but no JSON");
    expect([await status("late:now"), await status("late:now")]).toEqual([401, 401]);
    expect(vault.seen).toHaveLength(1);
    vault.reply = vault.serve;
    await later(59);
    expect(await status("late:now")).toBe(401);
    stored["kv/shop/logins/vera"].late = "now";
    await later(59);
    expect(await status("late:now")).toBe(200);
  });

  test("requests share one read, which outlives the client that began it", async () => {
    vault.reply = (response, request) => {
      vault.release = () => vault.serve(response, request);
    };
    const socket = connect(gateway.port, "127.0.0.1");
    socket.write(`GET /basic HTTP/1.1\r\nhost: a\r\nauthorization: ${basic("vera:x").authorization}\r\n\r\n`);
    await expect.poll(() => vault.seen, { timeout: 10_000 }).toHaveLength(1);
    const waiting = Promise.all(Array.from({ length: 10 }, () => status("vera:hush-password")));
    await once(socket.resetAndDestroy(), "close");
    await later(0);
    vault.release();
    expect(await waiting).toEqual(Array(10).fill(200));
    expect(vault.seen).toHaveLength(1);
  });

  test("a key is found in Vault, and one that is not there costs no read", async () => {
    await gateway.send("/key?apikey=hush-local");
    expect(vault.seen).toEqual([]);
    for (const key of ["hush-key", "1234", "wrong", ref("keys/kim")])
      await gateway.send(`/key?apikey=${key}`);
    expect(upstream.seen.map((each) => each.headers["x-consumer-username"])).toEqual(["local", "kim", "pin"]);
    expect(vault.seen).toHaveLength(1);
  });

  test.each(["/signed", "/key?apikey=sender"])("any plugin's option follows Vault: %s", async (path) => {
    for (const token of ["hush-two", "hush-three"]) {
      stored["kv/shop/upstream"].token = token;
      await gateway.send(path);
      expect(upstream.last.headers["x-token"]).toBe(token);
      await later(301);
    }
    vault.reply = (response) => response.destroy();
    expect((await gateway.send(path)).status).toBe(503);
    expect(upstream.seen).toHaveLength(2);
  });
});

test("a route whose option is unset refuses", async () => {
  expect((await gateway.send("/unset")).status).toBe(500);
  expect(upstream.seen).toEqual([]);
});

test("a reference that a plugin takes from its metadata is resolved", async () => {
  expect((await gateway.send("/counted")).headers["x-quota"]).toBe("7");
});

test("no secret is in the bundle, an answer or a log", async () => {
  vault.reply = (response) => response.end("hush-password, but no JSON");
  await status("vera:hush-password");
  vault.reply = vault.serve;
  await gateway.send("/key?apikey=hush-local");
  const { text } = await gateway.send("/clumsy");
  await expect.poll(() => gateway.output.join("\n"), { timeout: 10_000 }).toContain("dropped *** ***");
  expect(gateway.output.join("\n")).toContain("Could not read vault/main/logins/vera");
  for (const shown of [text, gateway.code, ...gateway.output]) expect(shown.includes("hush-")).toBe(false);
});

describe("the compiler", () => {
  test("bundles Vault, and lists its token, only when something reads from it", async () => {
    const built = async (password) => {
      const config = {
        secrets: [server],
        consumers: [login("a", password)],
        routes: [route("/a", { "basic-auth": {} })],
      };
      const { gateway: compiled } = await compileConfig(config);
      return [compiled.secretNames, (await compiled.bundle()).includes("x-vault-token")];
    };
    expect(await built("$ENV://A/b")).toEqual([["A"], false]);
    expect(await built(ref("a/b"))).toEqual([["VAULT_TOKEN"], true]);
  });

  test.each([
    ["$secret://vault/mian/a/b", [server], "did you mean `vault/main`"],
    ["$secret://vault/main/a", [server], "not a valid secret reference"],
    ["$ENV://", [], "not a valid secret reference"],
    ["p", [{ ...server, id: "aws/1" }], "Vault is the only secret manager"],
    ["p", [server, server], "already a `secrets` entry"],
    [ref("a/b"), [{ ...server, token: undefined }], "needs `token`"],
    [ref("a/b"), [{ ...server, token: ref("a/b") }], "its own settings from Vault"],
  ])("refuses %s: %#", async (password, secrets, message) => {
    expect(await faultsOfPlugins({}, { secrets, consumers: [login("a", password)] })).toContain(message);
  });

  test("refuses a reference in `_meta`, where it would stand for its own text", async () => {
    const _meta = { filter: [["http_x_bypass", "~=", "$ENV://BYPASS"]] };
    expect(await faultsOfPlugins({ "key-auth": { _meta } })).toContain(
      "error: key-auth: `_meta` cannot hold a secret",
    );
  });

  const withClearSecrets = `
custom_plugins: [pin.ts]
vault: { host: "https://vault.test", token: hush-1 }
consumers:
  - { username: a, plugins: { key-auth: { key: hush-2 }, basic-auth: { username: a, password: "$\{{FROM_LOAD}}" } } }
  - { username: b, plugins: { key-auth: { key: $ENV://B }, jwt-auth: { key: b, vault: {} } } }
routes:
  - { uri: /a, upstream: "https://a.test", plugins: { pin: { code: hush-3 } } }
`;
  const options = {
    env: { FROM_LOAD: "hush-4" },
    files: {
      "pin.ts": `export default { name: "pin", priority: 2, create() {}, schema: { properties: { code: { writeOnly: true } } } }`,
    },
  };

  test("warns of clear credentials for a deployment alone, without showing them", async () => {
    expect((await compileConfig(withClearSecrets, options)).messages).toEqual([]);
    const { diagnostics } = await compileConfig(withClearSecrets, { ...options, target: "deploy" });
    expect(diagnostics.map((each) => each.message.replace(", so it is in the bundle", ""))).toEqual([
      "vault: `token` is written in the clear",
      "key-auth: `key` is written in the clear",
      "basic-auth: `password` is filled in as the file loads",
      "pin: `code` is written in the clear",
    ]);
    expect(JSON.stringify(diagnostics)).not.toContain("hush");
  });

  test.each([
    "{ key-auth: { key: hush } }\n  - username: b\n    plugins: { key-auth: { key: hush } }",
    "{ key-auth: { kye: hush } }",
    "{ key-auth: { key:hush } }",
    "{ key-auth: { key: [hush] } }",
    "{ key-auth: hush }",
    "{ key-auht: { key: hush } }",
    "{ key-auth: { key: 'hush } }",
    "{ key-auth: { key: *hush } }",
    "{ key-auth: { key: !hush } }",
    "{ key-auth: { key: &hush } }",
    "\n      key-auth:\n        key: #hush\n        kye: #hush",
    "{ key-auth: { key_sha256: hush } }",
    "{ jwt-auth: { key: a, secret: hush!, base64_secret: true } }",
    "\n      jwt-auth:\n        key: a\n        algorithm: RS256\n        private_key: |\n          hush",
    "{ hmac-auth: { secret_key: hush } }",
  ])("a fault in %j shows no secret", async (plugins) => {
    const { diagnostics } = await compileConfig(
      `consumers:\n  - username: a\n    plugins: ${plugins}\nroutes: [{ uri: /a, upstream: "http://a.test" }]`,
    );
    expect(diagnostics).not.toEqual([]);
    expect(JSON.stringify(diagnostics)).not.toContain("hush");
  });
});
