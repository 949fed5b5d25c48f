// Accounts beside the gateway's other features, under `gatehouse serve`.
import { once } from "node:events";
import { gunzipSync } from "node:zlib";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { serveCli } from "../../support/cli.ts";
import { useUpstream } from "../../support/gateway.ts";
import { listen } from "../../support/http.ts";
import { writeProject } from "../../support/project.ts";
import { until } from "../../support/until.ts";
import { apiOf, monthly, TOKENS, tally } from "./support.ts";

const upstream = await useUpstream();
const sockets = new WebSocketServer({ server: upstream.server }).on("connection", (socket) =>
  socket.send("hello"),
);
const { publicKey, privateKey } = await generateKeyPair("ES256");
const keySet = JSON.stringify({ keys: [await exportJWK(publicKey)] });
const provider = await listen((_, response) => response.end(keySet));

const operation = (operationId, scopes) => ({
  operationId,
  security: [{ key: scopes }],
  responses: { 200: { description: "" } },
});
const document = {
  openapi: "3.1.0",
  info: { title: "", version: "1" },
  paths: { "/docs": { get: operation("list", ["read"]), post: operation("add", ["write"]) } },
  components: { securitySchemes: { key: { type: "http", scheme: "bearer" } } },
};
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins: { quota: {}, ...plugins } });
const configOf = (count) => ({
  consumer_store: {},
  consumer_groups: [{ id: "paid", quotas: { requests: monthly(count) } }],
  routes: [
    {
      openapi: "api.json",
      upstream: upstream.url,
      security: { key: { "key-auth": {} } },
      plugins: { quota: {} },
      operations: { add: { plugins: { quota: { charge: { requests: 10 } } } } },
    },
    route("/plain", { "key-auth": {} }),
    route("/cached", {
      "key-auth": {},
      "proxy-cache": { cache_ttl: 60 },
      gzip: { types: "*", min_length: 1 },
    }),
    route("/users", {
      "jwt-auth": { jwks_uri: provider.url, issuer: "id", audience: "api", group_claim: "plan" },
    }),
  ],
});
const project = writeProject(configOf(1000), { "api.json": document });
const gateway = await serveCli(["-c", project.config], { env: TOKENS });
afterAll(async () => {
  await gateway.stop();
  sockets.close();
  provider.stop();
});
const api = apiOf(gateway.port);
const usedBy = async (name) =>
  (await api(`GET /consumers/${encodeURIComponent(name)}/usage`)).json.quotas[0].used;

test("a document's scopes are the key's own, or else its consumer's, and each operation has its price", async () => {
  const { key: full } = await api.signUp("scoped", { group_id: "paid", scopes: ["read", "write"] });
  const { key: narrow } = (await api("POST /consumers/scoped/keys", { scopes: ["read"] })).json;
  const status = async (method, key) =>
    (await gateway.send("/docs", { method, headers: { authorization: `Bearer ${key}` } })).status;
  expect([await status("POST", full), await status("GET", narrow), await status("POST", narrow)]).toEqual([
    200, 200, 403,
  ]);
  expect(await usedBy("scoped")).toBe(11);
});

test("a hit of the cache is charged, with headers of its own", async () => {
  const { key } = await api.signUp("cached", { group_id: "paid" });
  let requests = 0;
  const get = () => {
    requests++;
    return gateway.send("/cached", { headers: { apikey: key, "accept-encoding": "gzip" } });
  };
  await expect.poll(get, { timeout: 10_000 }).toMatchObject({ headers: { "apisix-cache-status": "HIT" } });
  const { headers, bytes } = await get();
  expect([headers["x-quota-remaining"], gunzipSync(bytes).toString()]).toEqual([
    `${1000 - requests}`,
    '{"ok":true}',
  ]);
});

test("a WebSocket is charged once", async () => {
  const { key } = await api.signUp("socket", { group_id: "paid" });
  const socket = new WebSocket(`ws://127.0.0.1:${gateway.port}/plain`, { headers: { apikey: key } });
  expect(String(await once(socket, "message").then(([data]) => data))).toBe("hello");
  socket.close();
  expect(await usedBy("socket")).toBe(1);
});

test("a provider's user has the plan that its token names, and is billed", async () => {
  const token = await new SignJWT({ iss: "id", aud: "api", sub: "u/1", plan: "paid" })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1h")
    .sign(privateKey);
  await gateway.send("/users", { headers: { authorization: `Bearer ${token}` } });
  const username = upstream.last.headers["x-consumer-username"];
  expect(await usedBy(username)).toBe(1);
  expect(await api.all("/usage?limit=9")).toContainEqual(
    expect.objectContaining({ username, group_id: "paid" }),
  );
});

test("a reload under traffic keeps the bill exact, and brings the new plan", async () => {
  const { key } = await api.signUp("steady", {
    group_id: "paid",
    quotas: { requests: monthly("unlimited") },
  });
  let served = 0;
  upstream.reply = (response) => {
    const fails = upstream.seen.length % 3 === 0;
    if (!fails) served++;
    response.writeHead(fails ? 500 : 200).end();
  };
  const answers = [];
  const traffic = Array.from({ length: 3 }, async () => {
    while (!gateway.stdout.includes("Reloaded"))
      answers.push(await gateway.send("/plain", { headers: { apikey: key } }));
  });
  await until(() => answers.length > 10);
  project.write("gateway.yaml", configOf(2000));
  await Promise.all(traffic);
  expect(tally(answers)).toEqual({ 200: served, 500: upstream.seen.length - served });
  expect(await usedBy("steady")).toBe(served);
  await api("PATCH /consumers/steady", { quotas: null });
  await expect.poll(async () => (await api("GET /consumers/steady/usage")).json.quotas[0].count).toBe(2000);
});
