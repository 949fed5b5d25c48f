import { setImmediate } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { SimulatedObject } from "../../../scripts/simulation/object.ts";
import { Timeline } from "../../../scripts/simulation/timeline.ts";
import { CONTEXT } from "../../../scripts/simulation/world.ts";
import { Quota, QuotaClient } from "../../../src/plugins/shared/limiter/client/quotas.ts";
import { SlotClient } from "../../../src/plugins/shared/limiter/client/slots.ts";

/** An isolate 10 ms from one object. `next` says what happens to the coming calls. */
function setUp() {
  const timeline = new Timeline();
  const object = new SimulatedObject(timeline.clock(5e12));
  const world = { timeline, next: [], names: [], costs: [], failures: [], skew: 0 };
  const call = (name, decide) =>
    new Promise((resolve, reject) => {
      const { there = 10, back = 10, fails = false } = world.next.shift() ?? {};
      world.names.push(name);
      if (there === "never") return;
      timeline.after(there, () => {
        const reply = decide(object.call(), 5e12 + timeline.now);
        if (back !== "never")
          timeline.after(back, () => (fails ? reject(new Error("reset")) : resolve(reply)));
      });
    });
  const link = {
    clock: { ...timeline.clock(), now: () => timeline.now + world.skew },
    store: {
      timeout: 1000,
      take(_context, name, limit, demand) {
        world.costs.push(demand.cost);
        return call(name, (ledger, now) => ledger.take(limit, demand, now));
      },
      hold: (_context, name, freed, claims) => call(name, (ledger, now) => ledger.hold(freed, claims, now)),
    },
    onCall() {},
    onFailure: (error) => world.failures.push(error.message),
  };
  const [quotas, slots] = [new QuotaClient(link), new SlotClient(link)];
  return Object.assign(world, {
    /** Sends requests at once, lets time pass, and gives the verdicts that have come. */
    async send(quota, times = 1, wait = 50, key = "key") {
      const verdicts = Array(times).fill("waiting");
      for (let index = 0; index < times; index++) {
        Promise.resolve(quotas.take(CONTEXT, quota, key)).then((verdict) =>
          verdicts.splice(index, 1, verdict),
        );
      }
      await timeline.run(wait);
      return verdicts;
    },
    async claim(wait = 50) {
      const slot = slots.claim(CONTEXT, "scope", "key", 1, 3_600_000);
      await timeline.run(wait);
      return slot;
    },
  });
}

const fixed = (count, term = 0) => new Quota("scope", { kind: "fixed", count, window: 10_000 }, term);

describe("coalescing", () => {
  test("requests that arrive during a call share the next, each with its own remainder", async () => {
    const world = setUp();
    const verdicts = await world.send(fixed(4), 6);
    expect(world.costs).toEqual([1, 5]);
    expect(verdicts.map((verdict) => (verdict.admitted ? verdict.remaining : "no"))).toEqual([
      3,
      2,
      1,
      0,
      "no",
      "no",
    ]);
  });

  test("a store that is near still gets a busy key's requests in batches, and a lone one at once", async () => {
    const world = setUp();
    world.next = Array(50).fill({ there: 1, back: 0 });
    expect(await world.send(fixed(100), 1, 2)).toMatchObject([{ admitted: true }]);
    expect(await world.send(fixed(100), 1, 2)).toMatchObject([{ admitted: true }]);
    for (let sent = 0; sent < 20; sent++) await world.send(fixed(100), 2, 1);
    await world.timeline.run(10);
    expect(world.costs.slice(0, 4)).toEqual([1, 1, 1, 9]);
  });

  test("a batch in a bucket is spaced out", async () => {
    const verdicts = await setUp().send(new Quota("scope", { kind: "bucket", rate: 2, burst: 3 }), 5);
    expect(verdicts.map((verdict) => verdict.admitted && Math.round(verdict.delay))).toEqual([
      0,
      480,
      980,
      1480,
      false,
    ]);
  });

  test("a store is given a hash, which the count does not change", async () => {
    const world = setUp();
    await world.send(fixed(4), 1, 50, "secret");
    await world.send(fixed(5, 1000), 1, 50, "secret");
    await world.send(fixed(5), 1, 50, `${"x".repeat(16_000)}a`);
    await world.send(fixed(5), 1, 50, `${"x".repeat(16_000)}b`);
    expect(world.names[0]).toBe("e6afe669c37dadebe8df89ab108975d91c04fb62b8feeb7a6689a3918202eb59");
    expect(world.names[1]).toBe(world.names[0]);
    expect(new Set(world.names).size).toBe(3);
  });
});

describe("remembered refusals", () => {
  test("a flood on a spent key makes no call until the reset", async () => {
    const world = setUp();
    await world.send(fixed(1), 1, 1000);
    for (let second = 1; second < 10; second++) {
      const refusal = { admitted: false, remaining: 0, reset: 10_020 - second * 1000, delay: 0 };
      expect(await world.send(fixed(1), 100, 1000)).toEqual(Array(100).fill(refusal));
    }
    expect(world.costs).toEqual([1]);
    expect(await world.send(fixed(1))).toMatchObject([{ admitted: true }]);
  });

  test("a slow answer does not stretch a refusal", async () => {
    const world = setUp();
    world.next = [{ back: 900 }];
    await world.send(fixed(1), 1, 10_010);
    expect(await world.send(fixed(1))).toMatchObject([{ admitted: true }]);
  });

  test("a higher count is not refused from memory", async () => {
    const world = setUp();
    await world.send(fixed(1), 2);
    expect(await world.send(fixed(2), 2)).toMatchObject([{ admitted: true }, { admitted: false }]);
  });
});

describe("leases", () => {
  /** An isolate that has just been given a block. */
  async function leased() {
    const world = setUp();
    await world.send(fixed(10_000, 1000), 100);
    await world.send(fixed(10_000, 1000));
    world.costs = [];
    return world;
  }

  test("a busy isolate stops calling, and counts down without a gap", async () => {
    const world = await leased();
    const verdicts = await world.send(fixed(10_000, 1000), 20);
    expect(world.costs).toEqual([]);
    expect(verdicts.map((verdict) => verdict.remaining)).toEqual(
      Array.from({ length: 20 }, (_, n) => 9898 - n),
    );
  });

  test("an isolate that sees a request now and then strands nothing", async () => {
    const world = setUp();
    for (let sent = 1; sent < 6; sent++) {
      expect(await world.send(fixed(1000, 1000), 1, 1100)).toMatchObject([{ remaining: 1000 - sent }]);
    }
  });

  test.for([950, -5000])("a lease is not spent once the clock has moved by %i ms", async (skew) => {
    const world = await leased();
    world.skew = skew;
    await world.send(fixed(10_000, 1000));
    expect(world.costs).toEqual([1]);
  });

  test("a slow answer does not stretch a lease", async () => {
    const world = setUp();
    await world.send(fixed(10_000, 1000), 100);
    world.next = [{ back: 400 }, { there: "never" }];
    await world.send(fixed(10_000, 1000), 1, 990);
    expect(await world.send(fixed(10_000, 1000), 1, 20)).toMatchObject([{ admitted: true }]);
    expect(await world.send(fixed(10_000, 1000))).toEqual(["waiting"]);
  });

  test("a lease is renewed before it ends, and nobody waits for that", async () => {
    const world = await leased();
    const verdicts = [];
    for (let sent = 0; sent < 100; sent++) {
      verdicts.push(...(await world.send(fixed(10_000, 1000), 1, 0)));
      await world.timeline.run(30);
    }
    expect(verdicts).not.toContain("waiting");
    expect(new Set(world.costs)).toEqual(new Set([0]));
  });

  test.for(["fixed", "sliding", "approximate_sliding"])(
    "what is left of one goes back to a %s window",
    async (kind) => {
      const world = setUp();
      const quota = new Quota("scope", { kind, count: 10_000, window: 1e6 }, 1000);
      await world.send(quota, 100);
      await world.send(quota, 1, 20_000);
      expect(await world.send(quota)).toMatchObject([{ remaining: 10_000 - 102 }]);
    },
  );

  test("a lease is not spent under a lower count", async () => {
    expect(await (await leased()).send(fixed(50, 1000))).toMatchObject([{ admitted: false }]);
  });
});

describe("a failing store", () => {
  test("a call that fails leaves only its own batch undecided, and is not repeated", async () => {
    const world = setUp();
    world.next = [{ fails: true }];
    expect(await world.send(fixed(9), 3)).toMatchObject([undefined, { remaining: 7 }, { remaining: 6 }]);
    expect(world.failures).toEqual(["reset"]);
  });

  test("every request has its answer by the timeout, however long it queued", async () => {
    const world = setUp();
    world.next = [{ there: "never" }, { there: "never" }];
    expect(await world.send(fixed(9), 3, 1000)).toEqual([undefined, undefined, undefined]);
    expect(await world.send(fixed(9))).toMatchObject([{ remaining: 8 }]);
  });

  test("a call that hangs does not fail the requests behind it", async () => {
    const world = setUp();
    world.next = [{ back: "never" }];
    expect(await world.send(fixed(9), 2, 600)).toMatchObject(["waiting", { remaining: 7 }]);
  });
});

describe("slots", () => {
  test("the next request finds a slot free, even while its return is in flight", async () => {
    const world = setUp();
    const first = await world.claim();
    expect([await first.place, await (await world.claim()).place]).toEqual([1, 0]);
    first.free();
    await world.timeline.run(0);
    expect(await (await world.claim()).place).toBe(1);
  });

  test.for([
    ["the client leaves before the answer", [{}]],
    ["the answer is lost", [{ back: "never" }]],
    ["the claim arrives after its return", [{ there: 4000 }]],
    ["the return is lost", [{}, { there: "never" }]],
  ])("a slot comes back when %s", async ([, next]) => {
    const world = setUp();
    world.next = next;
    (await world.claim(0)).free();
    await world.timeline.run(5000);
    expect(await (await world.claim()).place).toBe(1);
  });

  test("a request that the store has failed does not wait for it again at its end", async () => {
    const world = setUp();
    world.next = Array(9).fill({ there: "never" });
    const slot = await world.claim(1000);
    expect([await slot.place, await slot.free()]).toEqual([undefined, undefined]);
  });

  test("a slot that could not be returned during an outage goes back with the next claim", async () => {
    const world = setUp();
    const slot = await world.claim();
    world.next = Array(9).fill({ there: "never" });
    slot.free();
    await world.timeline.run(60_000);
    world.next = [];
    expect(await (await world.claim()).place).toBe(1);
  });
});

test.for([
  { keys: 100_000, length: 20, whole: 20 },
  { keys: 12_000, length: 16_000, whole: 16_000 },
  { keys: 12_000, length: 40, whole: 16_000 },
])("$keys keys of $length characters out of $whole leave memory flat", async ({ keys, length, whole }) => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const heap = () => {
    collect();
    return process.memoryUsage().heapUsed;
  };
  const grant = { admitted: 1, leased: 0, term: 0, remaining: 0, reset: 9000, retry: 9000, delay: 0 };
  const store = { timeout: 1000, take: async () => grant };
  const client = new QuotaClient({ store, clock: { now: () => 0, after: () => () => {} }, onCall() {} });
  const quota = fixed(1);
  const key = (index) => Buffer.alloc(whole, `${index},`).toString().slice(0, length);
  const before = heap();
  for (let index = 0; index < keys; index++) await client.take(CONTEXT, quota, key(index));
  await setImmediate();
  expect(heap() - before).toBeLessThan(10e6);
  expect(client.take(CONTEXT, quota, key(keys - 1))).toMatchObject({ admitted: false });
});
