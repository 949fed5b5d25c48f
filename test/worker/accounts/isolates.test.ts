import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { newKey } from "../../../src/worker/accounts/store/key-format.ts";
import { MISSES } from "../../../src/worker/accounts/store/miss-budget.ts";
import { useUpstream } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";
import { startFleet } from "./fleet.ts";
import { apiOf, monthly, shopOf, tally } from "./support.ts";

const TTL_MS = 1000;
const upstream = await useUpstream();
const shop = shopOf(upstream, {
  consumer_store: { cache_ttl: TTL_MS / 1000 },
  endpoints: { metrics: false },
});
shop.routes.push({
  uri: "/lenient",
  upstream: upstream.url,
  plugins: { "key-auth": {}, quota: { allow_degradation: true } },
});
const fleet = await startFleet(shop);
afterAll(fleet.stop);
beforeEach(() => fleet.setStore("up").then(() => {}));
const api = apiOf(fleet.ports[0]);

const call = (port, path, apikey, address = "192.0.2.1") =>
  send(port, path, { headers: { apikey, "cf-connecting-ip": address } });
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const everywhere = async (path, key, each = 1) =>
  tally(await times(each * 8, (index) => call(fleet.ports[index % 8], path, key)));
const usedBy = async (name) => (await api(`GET /consumers/${name}/usage`)).json.quotas[0].used;

test.for(["up", "lossy"])(
  "a quota admits exactly its count, and bills what the upstream saw (store: %s)",
  async (mode) => {
    const { key } = await api.signUp(`exact-${mode}`, { quotas: { requests: monthly(70) } });
    expect(await everywhere("/open", key)).toEqual({ 200: 8 });
    upstream.reset();
    await fleet.setStore(mode);
    expect(await everywhere("/items", key, 15)).toEqual({ 200: 70, 429: 50 });
    await fleet.setStore("up");
    expect([upstream.seen.length, await usedBy(`exact-${mode}`)]).toEqual([70, 70]);
  },
);

test("a refund whose answer is lost is made once", async () => {
  const { key } = await api.signUp("refunded", { quotas: { requests: monthly(70) } });
  expect(await everywhere("/items", key)).toEqual({ 200: 8 });
  upstream.reply = (response) => response.writeHead(502).end();
  await fleet.setStore("lossy");
  expect(await everywhere("/items", key, 3)).toEqual({ 502: 24 });
  await expect.poll(() => fleet.takeCalls(), { interval: 300, timeout: 20_000 }).toEqual([]);
  await fleet.setStore("up");
  await expect.poll(() => usedBy("refunded")).toBe(8);
});

test("within cache_ttl every isolate knows of a revocation, a reset and a new plan", async () => {
  const names = ["revoked", "disabled", "reset", "upgraded"];
  const keys = await Promise.all(
    names.map((name) => api.signUp(name, { group_id: "free", quotas: { requests: monthly(8) } })),
  );
  const round = () => Promise.all(keys.map(({ key }) => everywhere("/items", key)));
  expect(await round()).toEqual(names.map(() => ({ 200: 8 })));
  // A refusal is remembered for longest once its ledger has been quiet.
  await sleep(TTL_MS);
  expect(await round()).toEqual(names.map(() => ({ 429: 8 })));
  await Promise.all([
    api(`DELETE /consumers/revoked/keys/${keys[0].id}`),
    api("PATCH /consumers/disabled", { disabled: true }),
    api("DELETE /consumers/reset/usage"),
    api("PUT /consumers/upgraded", { group_id: "large" }),
  ]);
  await sleep(TTL_MS);
  expect(await round()).toEqual([{ 401: 8 }, { 403: 8 }, { 200: 8 }, { 200: 8 }]);
});

describe("store calls", () => {
  const [, port] = fleet.ports;

  test("are none for a key in the config, or one with a wrong checksum", async () => {
    const damaged = `${newKey().slice(0, -1)}x`;
    expect([await everywhere("/open", "fixed-key"), await everywhere("/open", damaged)]).toEqual([
      { 200: 8 },
      { 401: 8 },
    ]);
    expect(await fleet.takeCalls()).toEqual([]);
  });

  test("are off a busy key's path", async () => {
    const { key } = await api.signUp("busy");
    const refreshes = async () => {
      await fleet.setStore("up");
      await sleep(TTL_MS);
      await call(port, "/open", key);
      await fleet.setStore("stuck");
      await sleep(TTL_MS * 0.55);
      return [tally(await times(5, () => call(port, "/open", key))), await fleet.takeCalls()];
    };
    // On a loaded machine the key may be stale before it is used again.
    await expect.poll(refreshes, { timeout: 25_000 }).toEqual([{ 200: 5 }, ["useKey"]]);
  });

  test.for([
    ["junk", (index) => `junk-${index}`, () => "198.51.100.7"],
    ["well-formed keys from one /64", newKey, (index) => `2001:db8::${index + 1}`],
  ])(
    "are bounded under a flood of %s, which keeps no other address out",
    async ([name, keyOf, addressOf]) => {
      const { key } = await api.signUp(name.replace("/", ""));
      await fleet.takeCalls();
      expect(tally(await times(100, (index) => call(port, "/open", keyOf(index), addressOf(index))))).toEqual(
        {
          401: MISSES,
          429: 100 - MISSES,
        },
      );
      expect(await fleet.takeCalls()).toHaveLength(MISSES);
      expect((await call(port, "/guest", keyOf(101), addressOf(0))).headers["retry-after"]).toBe("10");
      expect(
        (await call(port, "/open", key, name === "junk" ? addressOf(0) : "2001:db8:0:1::1")).status,
      ).toBe(200);
    },
  );

  test("are not refused to one address with many good keys", async () => {
    await api("PUT /consumers/proxy", {});
    const keys = await times(MISSES + 15, () => api("POST /consumers/proxy/keys"));
    const answers = await Promise.all(keys.map(({ json }) => call(port, "/open", json.key, "198.51.100.8")));
    expect(tally(answers)).toEqual({ 200: keys.length });
  });
});

test("while the store is down, an unknown key gets 503 and a quota 500, unless it may degrade", async () => {
  const { key } = await api.signUp("outage");
  await fleet.setStore("down");
  expect(await everywhere("/guest", key)).toEqual({ 503: 8 });
  expect([await everywhere("/items", "fixed-key"), await everywhere("/lenient", "fixed-key")]).toEqual([
    { 500: 8 },
    { 200: 8 },
  ]);
  expect(await api("PUT /consumers/late", {})).toMatchObject({
    status: 503,
    json: { code: "store_unavailable" },
  });
  await fleet.setStore("up");
  expect(await everywhere("/open", key)).toEqual({ 200: 8 });
});
