import { afterAll, expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, listen } from "../support/http.ts";
import { faultsOfPlugins } from "../support/project.ts";
import { until } from "../support/until.ts";

const [stable, other] = [await useUpstream(), await useUpstream()];
const dead = `http://127.0.0.1:${await closedPort()}`;
let stalled = 0;
const silent = await listen(() => stalled++);
afterAll(silent.stop);

const split = (...rules) => ({ "traffic-split": { rules } });
const mirror = (options) => ({ "proxy-mirror": { host: other.url, ...options } });
const nodes = (...ports) => ports.map((port, index) => ({ host: "127.0.0.1", port, priority: -index }));
const routes = {
  "/copied": {
    ...mirror(),
    "key-auth": {},
    "proxy-rewrite": { uri: "/new", method: "PUT", headers: { "X-A": "1" } },
  },
  "/late": {
    ...mirror({ _meta: { priority: 1 }, path: "/v2", path_concat_mode: "prefix" }),
    "proxy-rewrite": { uri: "/new" },
  },
  "/at": mirror({ path: "/shadow" }),
  "/rare": mirror({ sample_ratio: 0.00001 }),
  "/capped": { ...mirror(), "client-control": { max_body_size: 4 } },
  "/retried": {
    ...mirror(),
    ...split({
      weighted_upstreams: [{ upstream: { nodes: nodes(Number(new URL(dead).port), stable.port) } }],
    }),
  },
  "/nowhere": mirror({ host: dead }),
  "/stalled": mirror({ host: silent.url }),
};
const gateway = await useGateway({
  consumers: [{ username: "noor", plugins: { "key-auth": { key: "k-noor" } } }],
  routes: routesTo(stable, routes),
});
const urlsOf = ({ seen }) => seen.map(({ url }) => url);

/** Sends a request that is copied, so that any earlier copy has had its time. */
async function copiesSoFar() {
  await gateway.send("/at?last");
  await until(() => urlsOf(other).includes("/shadow?last"));
  return urlsOf(other).filter((url) => url !== "/shadow?last");
}

test("copies what the upstream gets, with the path from before the rewrite", async () => {
  other.reply = (response) => response.writeHead(500).end("copy");
  const headers = { apikey: "k-noor", "transfer-encoding": "chunked" };
  expect((await gateway.send("/copied?a=1", { headers, body: "hi" })).json).toEqual({ ok: true });
  await until(() => other.last);
  const seen = { method: "PUT", text: "hi", headers: { "x-a": "1", "x-consumer-username": "noor" } };
  expect([stable.last, other.last]).toMatchObject([
    { ...seen, url: "/new?a=1" },
    { ...seen, url: "/copied?a=1" },
  ]);
});

test("copies once, and nothing that is refused, unsampled or too large", async () => {
  const chunked = { "transfer-encoding": "chunked" };
  for (const path of ["/copied", "/rare", "/retried", "/late?a=1"]) await gateway.send(path);
  expect((await gateway.send("/capped", { headers: chunked, body: "12345" })).status).toBe(413);
  const body = Buffer.alloc(2 ** 20 + 1, "ab");
  for (const headers of [{}, chunked]) {
    await gateway.send("/at", { headers, body });
    expect(stable.last.bytes.equals(body)).toBe(true);
  }
  expect((await copiesSoFar()).sort()).toEqual(["/retried", "/v2/new?a=1"]);
  expect(urlsOf(stable)).not.toContain("/capped");
});

test("a mirror that is down or stalls costs the client nothing, and the isolate little", async () => {
  expect((await gateway.send("/nowhere", { body: "x" })).status).toBe(200);
  stalled = 0;
  const body = Buffer.alloc(2 ** 20);
  for (let sent = 0; sent < 10; sent++) expect((await gateway.send("/stalled", { body })).status).toBe(200);
  await until(() => stalled >= 7);
  await copiesSoFar();
  expect(stalled).toBeLessThan(10);
});

test.each([
  [mirror({ host: "http://a.test/path" }), "must be a scheme, a host and perhaps a port"],
  [mirror({ host: "grpc://a.test" }), "warning: proxy-mirror: `host` has no effect"],
  [mirror({ sample_ratio: 0 }), "must be at least 0.00001"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
