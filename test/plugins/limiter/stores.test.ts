import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Reference } from "../../../scripts/simulation/reference.ts";
import { seeded } from "../../support/random.ts";
import { hasRedis, startRedis, startRedisCluster } from "../../support/redis.ts";
import formatOne from "./fixtures/format-1.json" with { type: "json" };
import { startStoreWorker } from "./support/workerd.ts";

/** A whole minute, late enough that no real alarm rings. */
const T = 4_000_000_020_000;
const PASSWORD = "s3cret word";
const ONE = { cost: 1 };
const fixed = (count, window = 10_000) => ({ kind: "fixed", count, window });

let worker: Awaited<ReturnType<typeof startStoreWorker>>;
let server: Awaited<ReturnType<typeof startRedis>>;
let cluster: Awaited<ReturnType<typeof startRedisCluster>>;
let names = 0;

beforeAll(async () => {
  [worker, server, cluster] = await Promise.all([
    startStoreWorker(),
    hasRedis && startRedis({ password: PASSWORD }),
    hasRedis && startRedisCluster(PASSWORD),
  ]);
});
afterAll(() => Promise.all([worker, server, cluster].map((started) => started?.stop?.())));

function settings(nodes, more = {}) {
  const addresses = nodes.map(({ host, port }) => ({ host, port }));
  return { nodes: addresses, password: PASSWORD, database: 0, tls: false, timeout: 20_000, ...more };
}

describe.for([
  { store: "the Durable Object", redis: () => null, runs: true },
  { store: "Redis", redis: () => settings([server], { database: 3 }), runs: hasRedis },
  { store: "a Redis cluster", redis: () => settings(cluster.nodes), runs: hasRedis },
])("$store", ({ redis, runs }) => {
  const it = test.runIf(runs);
  const play = (steps) => worker.call("steps", redis(), `counter-${names++}`, steps);
  /** Each step is seconds, a limit and a cost. */
  const take = (...steps) =>
    play(steps.map(([at, limit, cost = 1]) => [T + at * 1000, "take", limit, { cost }]));
  const outcomes = (grants) => grants.map(({ admitted, retry }) => (admitted ? "yes" : retry / 1000));

  it.for([
    ["fixed", ["yes", "yes", 1, "yes", "yes"]],
    ["sliding", ["yes", "yes", 1, "yes", 6]],
  ])("a %s window admits its count", async ([kind, expected]) => {
    const grants = await take(...[0, 8, 9, 11, 12].map((at) => [at, { ...fixed(2), kind }]));
    expect(outcomes(grants)).toEqual(expected);
    expect(grants[0]).toMatchObject({ remaining: 1, reset: 10_000 });
  });

  it.for(["fixed", "sliding"])("a %s window frees its quota on the very millisecond", async (kind) => {
    const limit = { ...fixed(1), kind };
    expect(outcomes(await take([0, limit], [9.999, limit], [10, limit]))).toEqual(["yes", 0.001, "yes"]);
  });

  it("an approximate window weighs the one before", async () => {
    const limit = { kind: "approximate_sliding", count: 40, window: 60_000 };
    const [, , thirteenth] = await take([0, limit, 30], [80, limit, 12], [80, limit]);
    expect(thirteenth).toMatchObject({ admitted: 1, remaining: 7, reset: 40_000 });
    const [, , refused] = await take([0, limit, 30], [80, { ...limit, count: 50 }, 22], [80, limit]);
    expect(refused).toMatchObject({ admitted: 0, retry: 4000 });
  });

  it("a bucket spaces a burst, and drains", async () => {
    const limit = { kind: "bucket", rate: 2, burst: 3 };
    const grants = await take(...[0, 0, 0, 0, 0, 1, 5].map((at) => [at, limit]));
    expect(outcomes(grants)).toEqual(["yes", "yes", "yes", "yes", 0.5, "yes", "yes"]);
    expect(grants.filter((grant) => grant.admitted).map((grant) => grant.delay)).toEqual([
      0, 500, 1000, 1500, 1000, 0,
    ]);
  });

  it.for(["fixed", "sliding", "approximate_sliding"])(
    "a changed count keeps what a %s window used",
    async (kind) => {
      const grants = await take(
        ...[
          [3, 9],
          [5, 9],
          [2, 1],
          [6, 9],
        ].map(([count, cost]) => [1, { ...fixed(count), kind }, cost]),
      );
      expect(grants.map((grant) => grant.admitted)).toEqual([3, 2, 0, 1]);
    },
  );

  it.for([
    fixed(2),
    { ...fixed(2), kind: "sliding" },
    { ...fixed(2), kind: "approximate_sliding" },
    { kind: "bucket", rate: 0.1, burst: 1 },
  ])("a clock that steps back frees nothing of a $kind limit", async (limit) => {
    const grants = await take([20, limit], [5, limit, 9], [5, limit], [21, limit]);
    expect(grants.map((grant) => grant.admitted)).toEqual([1, 1, 0, 0]);
  });

  it.for(["fixed", "sliding", "approximate_sliding"])(
    "a %s window takes the largest numbers",
    async (kind) => {
      const limit = { kind, count: Number.MAX_SAFE_INTEGER, window: Number.MAX_SAFE_INTEGER * 1000 };
      const [, second] = await take([0, limit], [1, limit]);
      expect(second).toMatchObject({ admitted: 1, remaining: Number.MAX_SAFE_INTEGER - 2 });
    },
  );

  it.for(["fixed", "sliding", "approximate_sliding", "bucket"])(
    "%s agrees with the reference model",
    async (kind) => {
      const random = seeded(kind.length);
      let now = T;
      const steps = random.list(60, 60, () => {
        now += random.pick([0, 1, 100, 250, random.int(0, 1200)]);
        const limit =
          kind === "bucket"
            ? { kind, rate: random.pick([2.5, 7]), burst: random.pick([0, 2.5, 6]) }
            : { kind, count: random.pick([4, 9, 9]), window: 2000 };
        return [now, "take", limit, { cost: random.int(1, 4) }];
      });
      const reference = new Reference();
      const grants = await play(steps);
      for (const [index, [time, , limit, { cost }]] of steps.entries()) {
        const rulings = Array.from({ length: cost }, () => reference.request(limit, time));
        const admitted = rulings.filter((ruling) => ruling.admitted);
        const grant = grants[index];
        expect(grant.admitted).toBe(admitted.length);
        if (admitted.length < cost)
          expect(grant.retry).toBe(Math.max(1, Math.ceil(rulings.at(-1).reset - 1e-6)));
        if (admitted.length === 0) continue;
        expect(Math.max(0, grant.remaining)).toBe(admitted.at(-1).remaining);
        expect(grant.reset).toBe(admitted[0].reset);
        expect(grant.delay).toBeCloseTo(admitted[0].delay);
      }
    },
  );

  it("slots are held until freed or expired, and freeing twice is harmless", async () => {
    const claims = (...ids) => ids.map((id) => ({ id, most: 2, ttl: 5000 }));
    const places = await play([
      [T, "hold", [], claims("a", "b", "c")],
      [T + 1000, "hold", ["a", "a", "unknown"], claims("d", "e")],
      [T + 4999, "hold", ["a"], claims("f")],
      [T + 5000, "hold", [], claims("g", "h")],
      [T + 5000, "hold", [], [{ id: "i", most: 3, ttl: 1 }]],
    ]);
    expect(places).toEqual([[1, 2, 0], [2, 0], [0], [2, 0], [3]]);
  });

  it("calls at once are atomic, on the store's own clock", async () => {
    const name = `counter-${names++}`;
    const limit = { kind: "sliding", count: 25, window: 600_000 };
    const calls = Array.from({ length: 20 }, () =>
      worker.call("live", redis(), "take", name, limit, { cost: 2 }),
    );
    const grants = await Promise.all(calls);
    expect(grants.reduce((sum, grant) => sum + grant.admitted, 0)).toBe(25);
    for (const { reset } of grants) expect(Math.abs(reset - 570_000)).toBeLessThanOrEqual(30_000);
  });
});

describe("the Durable Object's storage", () => {
  const dump = (name) => worker.call("object", name, "dump");

  test.for(Object.entries(formatOne))(
    "a %s counter stored in format 1 is carried on",
    async ([name, stored]) => {
      await worker.call("object", name, "load", stored.rows);
      expect(await worker.call("steps", null, name, [stored.call])).toMatchObject([stored.answer]);
    },
  );

  test("a later format is refused, not started afresh", async () => {
    await worker.call("object", "later", "load", { head: { format: 2 } });
    await expect(worker.call("live", null, "take", "later", fixed(1), ONE)).rejects.toThrow("format 2");
  });

  test.for([
    ["take", fixed(5), ONE],
    ["take", { ...fixed(5), kind: "sliding" }, ONE],
    ["take", { kind: "bucket", rate: 0.1, burst: 0 }, ONE],
    ["hold", [], [{ id: "a", most: 1, ttl: 10_000 }]],
  ])("the alarm deletes state only once it no longer matters (%#)", async (call) => {
    const name = `counter-${names++}`;
    await worker.call("steps", null, name, [
      [T, ...call],
      [T + 9999, "alarm"],
    ]);
    expect(await dump(name)).toMatchObject({ rows: { head: { format: 1 } }, alarm: T + 40_000 });
    await worker.call("steps", null, name, [[T + 10_000, "alarm"]]);
    expect(await dump(name)).toEqual({ rows: {}, alarm: null });
    await worker.call("steps", null, name, [[T + 20_000, ...call]]);
    expect((await dump(name)).alarm).toBeGreaterThan(T + 20_000);
  });

  test("the alarm really rings", async () => {
    const [grant] = await worker.call("steps", null, "rings", [[Date.now() - 40_000, "take", fixed(1), ONE]]);
    expect(grant.admitted).toBe(1);
    await expect.poll(() => dump("rings"), { timeout: 20_000 }).toEqual({ rows: {}, alarm: null });
  });
});

describe.runIf(hasRedis)("connections to Redis", () => {
  const take = (redis, name = `counter-${names++}`) =>
    worker.call("live", redis, "take", name, fixed(9, 60_000), ONE);

  test("a key is in the chosen database, and expires", async () => {
    await take(settings([server], { database: 5 }), "expiring");
    await server.client.select(5);
    expect(Math.abs((await server.client.pttl("gatehouse:1:expiring")) - 75_000)).toBeLessThanOrEqual(15_000);
  });

  test("a user of an access list is let in", async () => {
    await server.client.acl("SETUSER", "gateway", "on", ">other", "~gatehouse:*", "+@all");
    expect(await take(settings([server], { username: "gateway", password: "other" }))).toMatchObject({
      admitted: 1,
    });
  });

  test.for([
    [{ password: "wrong" }, "WRONGPASS"],
    [{ password: undefined }, "NOAUTH"],
    [{ database: 99 }, "out of range"],
  ])("%o fails with the cause", async ([wrong, cause]) => {
    await expect(take(settings([server], wrong))).rejects.toThrow(cause);
  });

  test("no connection is left open", async () => {
    await expect
      .poll(() => server.client.info("clients"), { timeout: 20_000 })
      .toMatch(/connected_clients:1\s/);
  });

  test("a cluster is found past a dead node, and a key's owner is then called directly", async () => {
    const dead = await startRedis();
    await dead.stop();
    const redis = settings([dead, cluster.nodes[0]]);
    const keys = ["a", "b", "c", "d", "e", "f"];
    for (const key of keys) await take(redis, key);
    await cluster.nodes[0].client.config("RESETSTAT");
    for (const key of keys) expect(await take(redis, key)).toMatchObject({ remaining: 7 });
    expect(await cluster.nodes[0].client.info("errorstats")).not.toContain("MOVED");
  });

  test("a count follows its slot while that moves to another node", async () => {
    const [from, to] = cluster.nodes.map((node) => node.client);
    const redis = settings(cluster.nodes);
    let name: string;
    let slot: number;
    do {
      name = `moving-${names++}`;
      slot = await from.cluster("KEYSLOT", `gatehouse:1:${name}`);
    } while (slot >= 5462 || (await from.cluster("COUNTKEYSINSLOT", slot)) > 0);

    await take(redis, name);
    const target = await to.cluster("MYID");
    await to.cluster("SETSLOT", slot, "IMPORTING", await from.cluster("MYID"));
    await from.cluster("SETSLOT", slot, "MIGRATING", target);
    await from.call(
      "MIGRATE",
      "127.0.0.1",
      cluster.nodes[1].port,
      `gatehouse:1:${name}`,
      0,
      5000,
      "AUTH",
      PASSWORD,
    );
    expect(await take(redis, name)).toMatchObject({ remaining: 7 });
    for (const { client } of cluster.nodes) await client.cluster("SETSLOT", slot, "NODE", target);
    expect(await take(redis, name)).toMatchObject({ remaining: 6 });
  });
});
