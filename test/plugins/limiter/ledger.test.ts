import { expect, test } from "vitest";
import { SimulatedObject } from "../../../scripts/simulation/object.ts";
import { Reference } from "../../../scripts/simulation/reference.ts";
import { Timeline } from "../../../scripts/simulation/timeline.ts";
import { seeded } from "../../support/random.ts";

const newObject = () => new SimulatedObject(new Timeline().clock());
const eager = (cost = 1) => ({ cost, lease: { term: 1000, pace: 1000, lag: 0 } });

test.for([1, 2, 3])(
  "a sliding log of many pages is exact across restarts and changed counts (seed %i)",
  (seed) => {
    const random = seeded(seed);
    const object = newObject();
    const reference = new Reference();
    for (let step = 0, now = 0; step < 3000; step++) {
      now += random.chance(0.005) ? random.int(300, 1200) : random.int(0, 5);
      if (random.chance(0.1)) object.restart();
      const limit = { kind: "sliding", count: random.pick([3, 150, 200]), window: 1000 };
      const { admitted, reset } = object.call().take(limit, { cost: 1 }, now);
      const ruling = reference.request(limit, now);
      expect([admitted === 1, reset]).toEqual([ruling.admitted, ruling.reset]);
    }
    expect(object.rows.size).toBeLessThanOrEqual(8);
  },
);

test.for([100, 100_000])(
  "a full sliding window of %i reads and writes about one small row a request",
  (count) => {
    const object = newObject();
    const limit = { kind: "sliding", count, window: count };
    for (let now = 0; now < count; now += 1) object.call().take(limit, { cost: 1 }, now);
    object.read = object.written = 0;
    for (let now = count; now < count + 1000; now++) {
      object.restart();
      expect(object.call().take(limit, { cost: 1 }, now)).toMatchObject({ admitted: 1, remaining: 0 });
    }
    expect(object.written).toBeLessThan(1070);
    expect(object.read).toBeLessThan(2040);
    expect(Math.max(...[...object.rows.values()].map((row) => JSON.stringify(row).length))).toBeLessThan(600);
  },
);

test("a refusal writes nothing", () => {
  const object = newObject();
  const limit = { kind: "fixed", count: 1, window: 1000 };
  object.call().take(limit, { cost: 1 }, 0);
  object.written = 0;
  expect(object.call().take(limit, eager(), 1)).toMatchObject({ admitted: 0, leased: 0 });
  expect(object.written).toBe(0);
});

test.for([
  [1000, 1, 99],
  [1000, 40, 60],
  [1000, 200, 0],
  [19, 1, 0],
])("of %i left, with %i waiting, a block is at most a tenth", ([count, cost, leased]) => {
  const grant = newObject().call().take({ kind: "fixed", count, window: 60_000 }, eager(cost), 0);
  expect(grant).toMatchObject({ admitted: cost, leased, remaining: count - cost - leased });
});

test.for(["fixed", "approximate_sliding"])("a lease ends with its %s window", (kind) => {
  const ledger = newObject().call();
  const limit = { kind, count: 1000, window: 60_000 };
  expect(ledger.take(limit, eager(), 0).term).toBe(1000);
  expect(ledger.take(limit, eager(), 59_700).term).toBe(300);
});

test("a lease leaves a sliding window a whole window after its end", () => {
  const ledger = newObject().call();
  const limit = { kind: "sliding", count: 1000, window: 60_000 };
  expect(ledger.take(limit, eager(), 0)).toMatchObject({ leased: 99, term: 1000 });
  expect(ledger.take(limit, { cost: 2000 }, 60_999).admitted).toBe(900);
  expect(ledger.take(limit, { cost: 2000 }, 61_000).admitted).toBe(100);
});

test("no lease is given that would end before it arrives", () => {
  const lease = { term: 1000, pace: 1000, lag: 200 };
  const grant = newObject()
    .call()
    .take({ kind: "sliding", count: 1000, window: 3000 }, { cost: 1, lease }, 0);
  expect(grant).toMatchObject({ admitted: 1, leased: 0, reset: 3000 });
});
