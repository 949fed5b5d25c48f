import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseEnvReference } from "../../../src/model/secret.ts";
import { workerVariables } from "../../../src/tools/dev-vars.ts";
import { adminOn } from "./support.ts";

const keyed = (key) => ({ plugins: { "key-auth": { key } } });

test("a key goes into .dev.vars, is replaced there, and leaves with its consumer", async () => {
  const { call, read, folder } = adminOn("");
  await call("PUT", "consumers/ada", {});
  const { json } = await call("PUT", "consumers/ada/credentials/main", keyed("first"));
  expect(json.value).toMatchObject(keyed("$ENV://CREDENTIAL_ADA_MAIN_KEY_AUTH_KEY"));
  expect(statSync(join(folder, ".dev.vars")).mode & 0o777).toBe(0o600);
  await call("PUT", "consumers/ada/credentials/main", keyed(4711));
  expect(read(".dev.vars")).toBe('CREDENTIAL_ADA_MAIN_KEY_AUTH_KEY="4711"\n');
  expect(read()).not.toMatch(/first|4711/);
  await call("DELETE", "consumers/ada");
  expect([read(), read(".dev.vars")]).toEqual(["consumers: []\n", ""]);
});

const awkward = adminOn("", { ".dev.vars": "# Mine.\nPEM='a\nCONSUMER_ADA_KEY_AUTH_KEY=b'\nLAST=1" });

test.each([
  "-----BEGIN-----\nab\n-----END-----\n",
  "a\r\nb",
  "'\"`",
  "a\\nb\\",
  " # a ",
  `$HOME \${{HOME}}`,
  "x\nLAST=2",
  "é\0\u2028",
])("the secret %j reaches the Worker as it is", async (secret) => {
  const { json } = await awkward.call("PUT", "consumers/ada", keyed(secret));
  const { name, field } = parseEnvReference(json.value.plugins["key-auth"].key);
  const { [name]: stored, ...others } = workerVariables(awkward.project, []);
  expect(field ? JSON.parse(stored)[field] : stored).toBe(secret);
  expect(others).toMatchObject({ PEM: "a\nCONSUMER_ADA_KEY_AUTH_KEY=b", LAST: "1" });
});

test("a person's own variable is reused only by its one user, and never removed", async () => {
  const consumers = [
    ["a", "OWN"],
    ["b", "SHARED"],
  ].map(([username, name]) => ({ username, ...keyed(`$ENV://${name}`) }));
  const routes = [{ uri: "/a", ...keyed("$ENV://SHARED") }];
  const { call, read } = adminOn(
    { consumers, routes },
    { ".dev.vars": "OWN=1\r\nSHARED=2\r\nCONSUMER_B_KEY_AUTH_KEY=3\r\n" },
  );
  await call("PUT", "consumers/a", keyed("x"));
  await call("PUT", "consumers/b", keyed("y"));
  await call("DELETE", "consumers/a");
  expect(read(".dev.vars")).toBe(
    'OWN="x"\r\nSHARED=2\r\nCONSUMER_B_KEY_AUTH_KEY=3\r\nCONSUMER_B_KEY_AUTH_KEY_2="y"\r\n',
  );
});

test.each(["the-same", 'the-same"'])(
  "%s is checked like a key in the file, though it is behind a reference",
  async (taken) => {
    const { call, read } = adminOn("");
    await call("PUT", "consumers/ada", keyed(taken));
    const saved = [read(), read(".dev.vars")];
    for (const key of [taken, "", "******"]) {
      const { status, json } = await call("PUT", "consumers/bo", keyed(key));
      expect([status, json.error_msg]).toEqual([400, expect.not.stringContaining("the-same")]);
    }
    expect([read(), read(".dev.vars")]).toEqual(saved);
  },
);

test("a secret that the file holds is masked, and a Redis password is a secret too", async () => {
  const headers = { set: { Authorization: "Bearer hush" } };
  const { call, read } = adminOn({
    consumers: [{ username: "ada", ...keyed(`\${{KEY:=hush}}`) }],
    routes: [{ id: 1, uri: "/a", plugins: { "proxy-rewrite": { headers } } }],
  });
  const limit = {
    count: 1,
    time_window: 1,
    policy: "redis",
    redis_host: "$ENV://REDIS_HOST",
    redis_password: "hush-too",
  };
  const replies = [
    await call("GET", "consumers"),
    await call("PATCH", "routes/1/plugins/limit-count", limit),
  ];
  expect(replies.map(({ status }) => status)).toEqual([200, 200]);
  expect(JSON.stringify(replies)).not.toContain("hush");
  expect(read()).toMatch(/Bearer hush.*redis_password: \$ENV:\/\/ROUTE_1_LIMIT_COUNT_REDIS_PASSWORD/s);
});

test("every plugin's secrets go into .dev.vars, also inside multi-auth, and a Vault's token", async () => {
  const { call, read } = adminOn("");
  const plugins = {
    "basic-auth": { username: "ada", password: "hush-1" },
    "jwt-auth": { key: "ada", secret: "hush-2" },
    "hmac-auth": { key_id: "ada", secret_key: "hush-3" },
  };
  const auth_plugins = [{ "key-auth": { key: "hush-4" } }, { "basic-auth": {} }];
  const replies = [
    await call("PUT", "consumers/ada", { plugins }),
    await call("PUT", "routes/1", { uri: "/a", plugins: { "multi-auth": { auth_plugins } } }),
    await call("PUT", "secrets/vault/1", { uri: "https://v.test", prefix: "kv", token: "hush-5" }),
  ];
  expect(replies.map(({ status }) => status)).toEqual([201, 201, 201]);
  expect(JSON.stringify(replies) + read()).not.toContain("hush");
  expect(read(".dev.vars").match(/hush-\d/g)).toEqual(["hush-1", "hush-2", "hush-3", "hush-4", "hush-5"]);
});

test("what diff would hide is masked too, and can be sent back", async () => {
  const plugins = {
    "proxy-rewrite": { uri: "/v1?api_key=hush", headers: { set: { "X-Key": "hush", "X-Plain": "plain" } } },
    "response-rewrite": { headers: { add: ["Authorization: hush"] } },
  };
  const vars = [
    ["arg_v", "==", "2"],
    ["http_x_token", "==", "hush"],
  ];
  const { call, read } = adminOn({
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "hush", kye: "hush" } } }],
    routes: [{ id: "1", uri: "/a", vars, plugins }],
  });
  const [saved, route] = [read(), (await call("GET", "routes/1")).json.value];
  expect(JSON.stringify([route, await call("GET", "consumers")])).not.toContain("hush");
  expect(route.vars).toEqual([vars[0], "******"]);
  expect(route.plugins["proxy-rewrite"].headers.set["X-Plain"]).toBe("plain");
  expect([(await call("PUT", "routes/1", route)).status, read()]).toEqual([200, saved]);
});
