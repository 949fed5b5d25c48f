import { describe, expect, test, vi } from "vitest";
import { MemoryRows } from "../../../scripts/simulation/rows.ts";
import { DAY, periodAt } from "../../../src/worker/accounts/ledger/calendar.ts";
import { Ledger } from "../../../src/worker/accounts/ledger/ledger.ts";
import LedgerObject from "../../../src/worker/accounts/ledger/object.ts";
import { billLines, dayUsage } from "../../../src/worker/accounts/ledger/reports.ts";
import { seeded } from "../../support/random.ts";

const ZONES = [
  "UTC",
  "Europe/Berlin",
  "America/Havana",
  "America/Santiago",
  "Asia/Kathmandu",
  "Pacific/Chatham",
];
const PERIODS = ["hour", "day", "week", "month"];

describe("the calendar", () => {
  test.each([
    ["2028-02-29T12:00Z", "month", "UTC", 31, "2028-02-29T00:00Z", "2028-03-31T00:00Z"],
    ["2027-02-27T23:59Z", "month", "UTC", 30, "2027-01-30T00:00Z", "2027-02-28T00:00Z"],
    ["2027-01-01T03:00Z", "month", "America/New_York", 1, "2026-12-01T05:00Z", "2027-01-01T05:00Z"],
    ["2027-01-03T23:59Z", "week", "UTC", 1, "2026-12-28T00:00Z", "2027-01-04T00:00Z"],
    ["2026-03-29T12:00Z", "day", "Europe/Berlin", 1, "2026-03-28T23:00Z", "2026-03-29T22:00Z"],
    // Havana's clocks skip midnight in March, and show it twice in November.
    ["2026-03-08T12:00Z", "day", "America/Havana", 1, "2026-03-08T05:00Z", "2026-03-09T04:00Z"],
    ["2026-11-01T05:30Z", "day", "America/Havana", 1, "2026-11-01T04:00Z", "2026-11-02T05:00Z"],
    ["2026-10-25T01:30Z", "hour", "Europe/Berlin", 1, "2026-10-25T01:00Z", "2026-10-25T02:00Z"],
    ["2026-06-01T12:00Z", "hour", "Asia/Kathmandu", 1, "2026-06-01T11:15Z", "2026-06-01T12:15Z"],
  ])("%s, by the %s in %s", (now, period, timezone, billingDay, start, end) => {
    const span = { start: Date.parse(start), end: Date.parse(end) };
    expect(periodAt(Date.parse(now), { period, timezone }, billingDay)).toEqual(span);
  });

  test("periods follow each other with no gap, and start on a quarter hour", () => {
    const random = seeded(1);
    for (let round = 0; round < 600; round++) {
      const terms = [{ period: random.pick(PERIODS), timezone: random.pick(ZONES) }, random.int(1, 31)];
      const now = Date.UTC(2026, 0) + random.int(0, 1000 * DAY);
      const span = periodAt(now, ...terms);
      expect([span.start <= now, now < span.end, span.start % 900_000]).toEqual([true, true, 0]);
      expect([periodAt(span.start, ...terms), periodAt(span.end - 1, ...terms)]).toEqual([span, span]);
      expect(periodAt(span.end, ...terms).start).toBe(span.end);
    }
  });
});

const planOf = (count, period = "month", timezone = "UTC", billingDay = 1) => ({
  billingDay,
  quotas: { constructor: { count, period, timezone } },
});
const callOf = (charges, settlements = []) => ({ id: crypto.randomUUID(), charges, settlements });
const chargeOf = (plan, amount) => callOf([{ plan, amounts: { constructor: amount } }]);

test("through new plans, resets, late settlements and restarts, it admits as a plain list of charges would", () => {
  const random = seeded(2);
  const rows = new MemoryRows();
  const charges = [];
  let [ledger, plan, now, firstCounted] = [new Ledger(rows), planOf(40), Date.UTC(2027, 0, 20), 0];
  const outcomes = new Set();
  for (let step = 0; step < 1500; step++) {
    now += random.pick([0, 1000, 60_000, 600_000, DAY / 3]);
    if (random.chance(0.1)) ledger = new Ledger(rows);
    if (random.chance(0.03))
      plan = planOf(random.int(0, 60), random.pick(PERIODS), random.pick(ZONES), random.int(1, 31));
    if (random.chance(0.03)) {
      ledger.reset(now);
      firstCounted = charges.length;
    }
    const open = charges.slice(-5).filter((each) => each.receipt);
    if (open.length > 0 && random.chance(0.4)) {
      const [charge, amount] = [random.pick(open), random.int(0, 12)];
      ledger.book(
        callOf([], [{ receipt: charge.receipt, changes: { constructor: amount - charge.amount } }]),
        now,
      );
      Object.assign(charge, { amount, receipt: undefined });
    }
    const { start } = periodAt(now, plan.quotas.constructor, plan.billingDay);
    const used = charges
      .slice(firstCounted)
      .reduce((sum, each) => sum + (each.at >= start ? each.amount : 0), 0);
    const amount = random.int(1, 9);
    const admitted = used + amount <= plan.quotas.constructor.count;
    const { results, receipt } = ledger.book(chargeOf(plan, amount), now);
    expect([results[0].admitted, results[0].balances.constructor.used]).toEqual([
      admitted,
      used + admitted * amount,
    ]);
    if (admitted) charges.push({ at: now, amount, receipt });
    outcomes.add(admitted);
  }
  expect(outcomes.size).toBe(2);
  const total = ledger.history.sum("constructor", { start: 0, end: now + DAY });
  expect(total).toBe(charges.reduce((sum, each) => sum + each.amount, 0));
});

test("a clock that steps back does not reopen a period", () => {
  const ledger = new Ledger(new MemoryRows());
  const admits = (time) => ledger.book(chargeOf(planOf(1), 1), Date.parse(time)).results[0].admitted;
  expect([admits("2027-01-01T00:00:01Z"), admits("2026-12-31T23:59:59Z")]).toEqual([true, false]);
});

test("parts are kept by name, on the day of the charge in the quota's zone", () => {
  const ledger = new Ledger(new MemoryRows());
  const plan = planOf(100, "month", "Asia/Tokyo");
  const now = Date.parse("2027-01-31T14:59:59Z");
  const { receipt } = ledger.book(chargeOf(plan, 50), now);
  ledger.book(chargeOf(plan, 1), now + DAY);
  const parts = { input: 3, output: 4 };
  ledger.book(
    callOf([], [{ receipt, changes: { constructor: -43 }, parts: { constructor: parts } }]),
    now + DAY,
  );
  const question = { ledger, plan, month: "2027-01", now: now + DAY };
  expect(dayUsage(question)).toEqual([{ date: "2027-01-31", name: "constructor", used: 7, parts }]);
  expect(billLines(question)).toMatchObject([{ used: 7, parts, period_end: "2027-01-31T15:00:00.000Z" }]);
});

test("usage is kept for 13 whole months, and an idle ledger then leaves nothing", async ({
  onTestFinished,
}) => {
  vi.useFakeTimers({ now: Date.UTC(2027, 0, 1) });
  onTestFinished(() => vi.useRealTimers());
  const storage = Object.assign(new MemoryRows(), { setAlarm: (at) => (storage.alarm = at), clear: vi.fn() });
  const shard = { listLedger: vi.fn(async () => {}), unlistLedger: vi.fn(async () => {}) };
  const object = new LedgerObject({ key: "ada", storage, state: () => shard });
  async function runUntil(time) {
    while (storage.alarm <= time) {
      vi.setSystemTime(storage.alarm);
      storage.alarm = undefined;
      await object.alarm();
    }
    vi.setSystemTime(time);
  }
  const billed = (month) => object.bill(undefined, month).quotas.map(({ used }) => used);
  await object.book(chargeOf(planOf(9), 2));
  await runUntil(Date.UTC(2027, 5, 1));
  await object.book(chargeOf(planOf(9), 3));
  await runUntil(Date.UTC(2028, 1, 29, 23));
  expect([billed("2027-01"), billed("2027-06")]).toEqual([[2], [3]]);
  await runUntil(Date.UTC(2028, 5, 1));
  expect([billed("2027-01"), billed("2027-06"), storage.clear.mock.calls]).toEqual([[], [3], []]);
  await runUntil(Date.UTC(2029, 0, 1));
  for (const each of [storage.clear, shard.unlistLedger]) expect(each).toHaveBeenCalledOnce();
});
