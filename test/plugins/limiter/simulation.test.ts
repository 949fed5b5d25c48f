import { describe, expect, test } from "vitest";
import { simulateQuota, simulateSlots } from "../../../scripts/simulation/simulate.ts";

const KINDS = ["fixed", "sliding", "approximate_sliding"];
const CALM = { seed: 1, locations: 300, seconds: 9, perSecond: 600, swing: 1, faults: 0, deaths: 0 };
const ROUGH = { ...CALM, faults: 0.02, deaths: 0.003 };
const SURGING = { ...CALM, locations: 3, seconds: 40, perSecond: 300, swing: 5 };

describe.for(KINDS)("%s windows", (kind) => {
  test.for([
    { load: 1.2, term: 0 },
    { load: 1.2, term: 1000 },
  ])(
    "never admits too many under faults: $load times the quota, leases of $term ms",
    async ({ load, term }) => {
      const limit = { kind, count: (600 * 4) / load, window: 4000 };
      const { over, admitted, ideal } = await simulateQuota({ ...ROUGH, seed: term }, limit, term);
      expect(over).toBe(0);
      expect(admitted).toBeGreaterThan(ideal / 2);
    },
  );

  test("never admits too many when a few isolates with large leases meet surges", async () => {
    const { over } = await simulateQuota(SURGING, { kind, count: 2000, window: 5000 }, 1000);
    expect(over).toBe(0);
  });

  test("an isolate with 20 requests a second, well within its quota, waits on under 1% of them", async () => {
    const steady = { ...CALM, locations: 1, distance: 60, seconds: 180, perSecond: 20 };
    const { over, admitted, requests, waits } = await simulateQuota(
      steady,
      { kind, count: 2000, window: 60_000 },
      1000,
    );
    expect([over, admitted]).toEqual([0, requests]);
    expect(waits.length / requests).toBeLessThan(0.01);
  });

  test("never admits too many when leases are renewed and given back between surges", async () => {
    const conditions = { ...SURGING, seconds: 60, perSecond: 60, faults: 0.01 };
    const { over, admitted, ideal } = await simulateQuota(
      conditions,
      { kind, count: 1500, window: 20_000 },
      400,
    );
    expect(over).toBe(0);
    expect(admitted).toBeLessThan(1.05 * ideal);
    expect(admitted).toBeGreaterThan(0.85 * ideal);
  });

  test("leases admit 95% under steady overload", async () => {
    const limit = { kind, count: 600, window: 10_000 };
    const { over, admitted, ideal } = await simulateQuota({ ...CALM, seconds: 19 }, limit, 1000);
    expect(over).toBe(0);
    expect(admitted / ideal).toBeGreaterThan(0.95);
  });
});

test("calls queue at an object that cannot write them as fast, and leases relieve it", async () => {
  const crowd = { ...CALM, locations: 100, capacity: 200 };
  const limit = { kind: "fixed", count: 1e6, window: 60_000 };
  const [exact, leased] = [await simulateQuota(crowd, limit), await simulateQuota(crowd, limit, 3000)];
  const median = ({ waits }) => waits[waits.length >> 1];
  expect(median(exact)).toBeGreaterThan(300);
  expect(leased.waits.length).toBeLessThan(exact.waits.length / 3);
});

test("a bucket never admits too many under faults", async () => {
  const { over, admitted, ideal } = await simulateQuota(ROUGH, { kind: "bucket", rate: 200.5, burst: 50 });
  expect(over).toBe(0);
  expect(admitted / ideal).toBeGreaterThan(0.9);
});

test("no more requests are in flight than there are slots, under faults", async () => {
  const { over, admitted, ideal } = await simulateSlots(ROUGH, { most: 300, ttl: 10_000, duration: 1000 });
  expect(over).toBe(0);
  expect(admitted).toBeGreaterThan(ideal / 2);
});

test.for(KINDS)("the judge notices an isolate that overdraws its leases of a %s window", async (kind) => {
  const greedy = (link) => {
    const take = async (...call) => {
      const grant = await link.store.take(...call);
      return { ...grant, leased: grant.leased && grant.leased + 1 };
    };
    return { ...link, store: { ...link.store, take } };
  };
  const { over } = await simulateQuota(SURGING, { kind, count: 2000, window: 5000 }, 1000, greedy);
  expect(over).toBeGreaterThan(0);
});
