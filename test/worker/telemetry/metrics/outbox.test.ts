import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { DEPLOYED_INTERVAL_MS, Outbox } from "../../../../src/worker/telemetry/metrics/outbox.ts";
import { Totals } from "../../../../src/worker/telemetry/metrics/totals.ts";
import { seeded } from "../../../support/random.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const FAMILY = "schema_cache_hits_total";
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** An outbox and an object, with a network between them whose faults `fateOf` decides. */
function isolate(fateOf = () => "delivered", latencyOf = () => 0) {
  const rows = new Map();
  const totals = new Totals({ get: (key) => rows.get(key), put: (key, value) => rows.set(key, value) });
  const [calls, failures] = [[], []];
  const context = { waitUntil: vi.fn() };
  const outbox = new Outbox(async (batch) => {
    calls.push(Date.now());
    const fate = fateOf();
    await sleep(latencyOf());
    if (fate !== "lost") totals.add(batch, Date.now());
    if (fate !== "delivered") throw new Error(fate);
  }, DEPLOYED_INTERVAL_MS);
  return {
    calls,
    failures,
    context,
    flush: () => outbox.flush(context),
    stored: () => totals.read([FAMILY])[FAMILY]["[]"] ?? 0,
    request() {
      outbox.tally.of(FAMILY).amount++;
      outbox.schedule(context, Date.now(), (error) => failures.push(error));
    },
  };
}

test("a thousand requests cost one timer and one call, and silence costs nothing", async () => {
  const { request, calls, context, stored } = isolate();
  for (let index = 0; index < 1000; index++) request();
  await vi.runAllTimersAsync();
  expect([context.waitUntil.mock.calls.length, calls.length, stored()]).toEqual([1, 1, 1000]);
});

test.each([1, 2, 3])("calls are 20 s apart, and a request is stored within 25 s (seed %i)", async (seed) => {
  const random = seeded(seed);
  const { request, calls, stored } = isolate(undefined, () => random.int(0, 3900));
  const times = [];
  for (let step = 0; step < 400; step++) {
    if (random.chance(0.4)) {
      request();
      times.push(Date.now());
    }
    await vi.advanceTimersByTimeAsync(random.pick([1, 500, 2500]));
    expect(stored()).toBeGreaterThanOrEqual(times.filter((time) => time <= Date.now() - 25_000).length);
  }
  expect(Math.min(...calls.slice(1).map((time, index) => time - calls[index]))).toBeGreaterThanOrEqual(
    20_000,
  );
});

test.each([1, 2, 3])(
  "lost calls, lost answers and racing scrapes miscount nothing (seed %i)",
  async (seed) => {
    const random = seeded(seed);
    let fates = ["delivered", "lost", "unanswered"];
    const { request, flush, stored, failures } = isolate(
      () => random.pick(fates),
      () => random.int(0, 3900),
    );
    const shortfalls = [];
    for (let sent = 1; sent <= 300; sent++) {
      request();
      if (random.chance(0.3)) {
        flush().then(
          () => shortfalls.push(sent - stored()),
          () => {},
        );
      }
      await vi.advanceTimersByTimeAsync(random.int(0, 3000));
      expect(stored()).toBeLessThanOrEqual(sent);
    }
    await vi.runAllTimersAsync();
    fates = ["delivered"];
    request();
    await vi.runAllTimersAsync();
    expect(stored()).toBe(301);
    expect(failures.length).toBeGreaterThan(0);
    expect(Math.max(...shortfalls)).toBe(0);
  },
);

test("a failed call is repeated within the 30 s that the runtime allows", async () => {
  const fates = ["lost", "delivered"];
  const { request, stored } = isolate(
    () => fates.shift(),
    () => 4000,
  );
  request();
  await vi.advanceTimersByTimeAsync(29_999);
  expect(stored()).toBe(1);
});

test("a timer that died with its request is replaced", async () => {
  const { request, stored } = isolate();
  request();
  const now = Date.now();
  vi.clearAllTimers();
  vi.setSystemTime(now + 25_000);
  request();
  await vi.runAllTimersAsync();
  expect(stored()).toBe(2);
});
