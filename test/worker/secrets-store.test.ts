// Cloudflare's Secrets Store, as Miniflare has it.
import { Miniflare } from "miniflare";
import { afterAll, expect, test } from "vitest";
import { COMPATIBILITY_DATE } from "../../src/tools/compatibility-date.ts";
import { PROBE } from "../support/auth.ts";
import { useUpstream } from "../support/gateway.ts";
import { send } from "../support/http.ts";
import { compileConfig } from "../support/project.ts";

const upstream = await useUpstream();
const holder = (username, key) => ({ username, plugins: { "key-auth": { key } } });
/** A plugin that answers with what its state object sees of the secret KEY. */
const TELLER = {
  "teller.ts": `export default {
    name: "teller", priority: 1, kind: "backend", schema: {}, state: { mind: { module: "./mind.ts", version: 1 } },
    create: (_, gateway) => ({ access: async () => new Response(await gateway.state("mind", "a").tell()) }),
  };`,
  "mind.ts": `export default class {
    constructor(context) { this.context = context; }
    tell() { return String(this.context.env.KEY); }
  }`,
};
const { gateway } = await compileConfig(
  {
    custom_plugins: ["probe.ts", "teller.ts"],
    consumers: [holder("ada", "$ENV://KEY"), holder("bob", "$ENV://KEYS/bob"), holder("eve", "$ENV://MAP")],
    routes: [
      PROBE.route,
      { uri: "/told", plugins: { teller: {} } },
      { uri: "/a", upstream: upstream.url, plugins: { "key-auth": {} } },
    ],
  },
  { target: "deploy", files: { ...PROBE.files, ...TELLER } },
);
const stored = (secretName) => ({ type: "secrets-store-secret", storeId: "store", secretName });
const OBJECT = { type: "durable-object", storage: "sqlite" };
const config = {
  name: "gateway",
  compatibilityDate: COMPATIBILITY_DATE,
  manifest: {
    mainModule: "index.js",
    modules: { "index.js": { type: "esm", contents: await gateway.bundle() } },
  },
  exports: { Metrics: OBJECT, PluginState: OBJECT },
  env: {
    GATEHOUSE_ADMIN_TOKEN: stored("admin"),
    KEY: stored("key"),
    KEYS: stored("keys"),
    MAP: { type: "json", value: { a: 1 } },
    LOG_LEVEL: { type: "text", value: "off" },
  },
};
const miniflare = new Miniflare({ cf: false, host: "127.0.0.1", port: 0, workers: [{ config }] });
afterAll(() => miniflare.dispose());
const port = Number((await miniflare.ready).port);

const storeOf = async (binding) => (await miniflare.getSecretsStoreSecretAPI(binding))();
const later = (seconds) => send(port, `/probe?by=${seconds}`);
const withKey = async (apikey) => (await send(port, "/a", { headers: { apikey } })).status;
const withToken = async (token) =>
  (await send(port, "/metrics", { headers: { authorization: `Bearer ${token}` } })).status;

test("a binding is read for its value, follows a change, and is never a secret itself", async () => {
  expect(await withToken("[object Fetcher]")).toBe(503);
  for (const text of ["[object Fetcher]", "[object Object]"]) expect(await withKey(text)).toBe(401);

  await (await storeOf("GATEHOUSE_ADMIN_TOKEN")).create("operator");
  await (await storeOf("KEYS")).create('{"bob":"second"}');
  const key = await storeOf("KEY");
  const id = await key.create("first");
  await later(6);
  expect([await withToken("operator"), await withToken("[object Fetcher]")]).toEqual([200, 401]);
  expect([await withKey("first"), await withKey("second")]).toEqual([200, 200]);
  expect((await send(port, "/told")).text).toBe("first");

  await key.update("rotated", id);
  expect(await withKey("first")).toBe(200);
  await later(61);
  expect([await withKey("first"), await withKey("rotated")]).toEqual([401, 200]);
  expect((await send(port, "/told")).text).toBe("rotated");

  await key.delete(id);
  await later(61);
  expect([await withKey("rotated"), await withKey("second")]).toEqual([401, 200]);
});
