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

  test("leases admit 95% under steady overload", async () => {
    const limit = { kind, count: 600, window: 10_000 };
    const { over, admitted, ideal } = await simulateQuota({ ...CALM, seconds: 19 }, limit, 1000);
    expect(over).toBe(0);
    expect(admitted / ideal).toBeGreaterThan(0.95);
  });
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
