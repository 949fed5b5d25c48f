import { afterAll, expect, test } from "vitest";
import { routesTo, useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, listen } from "../support/http.ts";
import { faultsOfPlugins } from "../support/project.ts";

const [stable, other] = [await useUpstream(), await useUpstream()];
const dead = `http://127.0.0.1:${await closedPort()}`;
const silent = await listen(() => {});
afterAll(silent.stop);

const split = (...rules) => ({ "traffic-split": { rules } });
const nodes = (...ports) => ports.map((port, index) => ({ host: "127.0.0.1", port, priority: -index }));
const routes = {
  "/weighted": split({
    weighted_upstreams: [{ upstream_id: 7, weight: 2 }, { weight: 3 }, { upstream: dead, weight: 0 }],
  }),
  "/ruled": split(
    { match: [{ vars: [["arg_own", "==", 1]] }], weighted_upstreams: [{ upstream_id: 7, weight: 0 }] },
    {
      match: [
        {
          vars: [
            ["arg_a", "==", 1],
            ["arg_b", "==", 1],
          ],
        },
        { vars: [["post_arg.beta", "==", true]] },
      ],
      weighted_upstreams: [{ upstream_id: 7 }],
    },
  ),
  "/inline": split({
    weighted_upstreams: [{ upstream: { nodes: nodes(silent.port, other.port), timeout: { read: 0.5 } } }],
  }),
  "/failing": split({ weighted_upstreams: [{ upstream: dead }] }),
};
const gateway = await useGateway({
  upstreams: [{ id: 7, url: other.url }],
  routes: routesTo(stable, routes),
});
const urlsOf = ({ seen }) => seen.map(({ url }) => url);

test("is exact over every cycle, and names each side in the metrics", async () => {
  for (let cycle = 1; cycle <= 3; cycle++) {
    for (let sent = 0; sent < 5; sent++) await gateway.send("/weighted");
    expect([other.seen.length, stable.seen.length]).toEqual([2 * cycle, 3 * cycle]);
  }
  expect((await gateway.send("/metrics")).text).toContain(
    `{upstream="7",node="${other.address}",result="200"} 6`,
  );
});

test("takes the first rule of which one entry wholly holds", async () => {
  for (const query of ["a=1", "a=1&b=1", "a=1&b=1&own=1"]) await gateway.send(`/ruled?${query}`);
  await gateway.send("/ruled", { json: { beta: true } });
  expect(urlsOf(other)).toEqual(["/ruled?a=1&b=1", "/ruled"]);
  expect(other.last.json).toEqual({ beta: true });
});

test("keeps an upstream's own timeout and retries, and never moves a failure on", async () => {
  expect((await gateway.send("/inline")).status).toBe(200);
  expect((await gateway.send("/failing")).status).toBe(502);
  expect(stable.seen).toEqual([]);
});

test.each([
  [split({ weighted_upstreams: [{ upstream_id: "nowhere" }] }), "nowhere"],
  [split({ weighted_upstreams: [{ upstream: { url: "a" } }] }), "is not a valid address"],
  [split({ weighted_upstreams: [] }), "must not be empty"],
])("check speaks of %j", async (plugins, expected) => {
  expect(await faultsOfPlugins(plugins)).toContain(expected);
});
