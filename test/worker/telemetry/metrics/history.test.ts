import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { describeActivity } from "../../../../src/worker/operator/activity.ts";
import { RANGES } from "../../../../src/worker/telemetry/metrics/history.ts";
import { Totals } from "../../../../src/worker/telemetry/metrics/totals.ts";
import { seeded } from "../../../support/random.ts";

const NOW = 1_790_000_020_000;
const DAY = 86_400_000;

function storage(file) {
  const rows = new Map(
    Object.entries(file ? JSON.parse(readFileSync(new URL(file, import.meta.url), "utf8")) : {}),
  );
  return { rows, get: (key) => rows.get(key), put: (key, value) => rows.set(key, value) };
}

let sequence = 100;
const add = (totals, contents, now = NOW) =>
  totals.add({ sender: "s", sequence: ++sequence, sealedAt: now, counts: {}, ...contents }, now);
const activity = (totals, more) => {
  const question = { range: "5m", now: NOW, withRequests: true, ...more };
  return describeActivity(totals.report(question), question);
};
const row = (...labels) => JSON.stringify(labels);
const failed = (id, more) => ({ id, time: NOW, route: "a", status: 401, ...more });

test.each([1, 2, 3])("each range has the requests of its slots, through restarts (seed %i)", (seed) => {
  const random = seeded(seed);
  const rows = storage();
  let totals = new Totals(rows);
  const times = Array.from(
    { length: 400 },
    () => NOW - 5000 * Math.floor(160_000 ** random.fraction()),
  ).sort();
  for (const time of times) {
    add(totals, { slots: { [time]: { [row("route", random.pick(["a", "ab"]))]: [1, 0, 0, 1] } } }, time);
    if (random.chance(0.05)) totals = new Totals(rows);
  }
  for (const [range, [length, count]] of Object.entries(RANGES)) {
    const first = (Math.floor(NOW / length) - count + 1) * length;
    const [all, a, ab] = [undefined, "a", "ab"].map(
      (route) => activity(totals, { range, route }).recent.requests,
    );
    expect([all, a + ab]).toEqual(Array(2).fill(times.filter((time) => time >= first).length));
  }
});

test("what is older than a week leaves the storage", () => {
  const rows = storage();
  const totals = new Totals(rows);
  add(totals, { slots: { [NOW]: { [row("route", "ancient")]: [1, 0, 0, 1] } }, failed: [failed("ancient")] });
  const later = NOW + 7 * DAY + 1;
  expect(activity(totals, { range: "week", now: later })).toMatchObject({ routes: [], requests: [] });
  for (let index = 0; index < 100; index++) add(totals, {}, later);
  expect([...rows.rows.values()].join()).not.toContain("ancient");
});

test("past 500 rows in a slot, the rest are counted as other", () => {
  const totals = new Totals(storage());
  const rows = Array.from({ length: 800 }, (_, index) => [row("route", `r${index}`), [1, 0, 0, 1]]);
  add(totals, { slots: { [NOW]: Object.fromEntries(rows) } });
  const { recent, routes } = activity(totals);
  expect([recent.requests, routes.length]).toEqual([800, 501]);
  expect(routes.at(-1)).toMatchObject({ route: "(other)", requests: 300 });
});

test("a flood of one failure does not push out another consumer's", () => {
  const totals = new Totals(storage());
  add(totals, { failed: [failed("rare", { consumer: "ada", time: NOW - DAY })] });
  for (let round = 0; round < 50; round++)
    add(totals, {
      failed: Array.from({ length: 200 }, () => failed(`flood ${round}`, { time: NOW + round })),
    });
  const { requests } = activity(totals);
  expect(requests.length).toBeLessThanOrEqual(600);
  expect([requests[0].id, requests.at(-1).id]).toEqual(["flood 49", "rare"]);
});

test.each([
  ["14 s", 14_000, 12, [10_000, 14_000]],
  ["1.05 s", 1050, 9, [1000, 1050]],
  ["0 ms", 0, 0, [0, 1]],
])("a duration of %s is given by its bounds", (_, ms, bucket, bounds) => {
  const totals = new Totals(storage());
  add(totals, { slots: { [NOW]: { [row("route", "a")]: [ms, 0, 0, ...Array(bucket).fill(0), 1] } } });
  expect(activity(totals).recent).toMatchObject({ median: bounds, p95: bounds, slowest: ms });
});

test("the five minutes and the faults of a release without history are taken over once", () => {
  const rows = storage("format-1-recent.json");
  const expected = {
    recent: { requests: 9, client_errors: 2, server_errors: 1, median: [1, 5], p95: [10_000, null] },
    failures: [
      { route: "users", keyword: "required", field: "name", count: 2, last_seen: 1_790_000_006_000 },
    ],
  };
  const totals = new Totals(rows);
  expect(activity(totals)).toMatchObject(expected);
  for (let index = 0; index < 100; index++) add(totals, {});
  expect(activity(new Totals(rows), { range: "week" })).toMatchObject(expected);
});

test("stored history is read", () => {
  expect(activity(new Totals(storage("format-1-history.json")), { range: "day" })).toMatchObject({
    recent: { requests: 2, server_errors: 2, slowest: 7 },
    problems: [{ route: "a", status: 502, by: "upstream", code: "upstream_unreachable", count: 2 }],
    nodes: [{ node: "a.test:443", calls: 2, failed: 2 }],
    requests: [{ id: "second" }, { id: "first" }],
  });
});

test("cleared faults stay cleared, and nothing else goes", () => {
  const rows = storage("format-1-recent.json");
  add(new Totals(rows), { clearsFaults: true });
  expect(activity(new Totals(rows))).toMatchObject({ failures: [], recent: { requests: 9 } });
});
