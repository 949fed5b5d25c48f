import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Totals } from "../../../../src/worker/telemetry/metrics/totals.ts";
import { seeded } from "../../../support/random.ts";

function storage(entries = []) {
  const rows = new Map(entries);
  const counted = {
    rows,
    writes: 0,
    get: (key) => rows.get(key),
    put(key, value) {
      if (Buffer.byteLength(String(value)) > 2_000_000) throw new Error("the row is too large");
      counted.writes++;
      rows.set(key, value);
    },
  };
  return counted;
}

const batch = (sender, sequence, counts = { n: { "[]": 1 } }, sealedAt = 0) => ({
  sender,
  sequence,
  sealedAt,
  counts,
});
const total = (totals) => totals.read(["n"]).n["[]"];

test.each([1, 2, 3])("every batch counts once, through repeats and restarts (seed %i)", (seed) => {
  const random = seeded(seed);
  const rows = storage();
  const sent = [];
  const sequences = {};
  let totals = new Totals(rows);
  let expected = 0;
  for (let now = 0; now < 600; now++) {
    if (sent.length > 0 && random.chance(0.3)) totals.add(random.pick(sent), now);
    else {
      const [sender, amount] = [`isolate ${random.int(1, 20)}`, random.int(1, 99)];
      sequences[sender] = (sequences[sender] ?? 0) + 1;
      sent.push(batch(sender, sequences[sender], { n: { "[]": amount } }, now));
      totals.add(sent.at(-1), now);
      expected += amount;
    }
    if (random.chance(0.2)) totals = new Totals(rows);
    expect(total(totals)).toBe(expected);
  }
});

test("five thousand isolates cost about a row a batch, and are forgotten when silent", () => {
  const rows = storage();
  const totals = new Totals(rows);
  for (let index = 0; index < 5000; index++) totals.add(batch(`isolate ${index}`, 1), 0);
  expect(total(new Totals(rows))).toBe(5000);
  expect(rows.writes).toBe(5050);
  expect(rows.rows.size).toBe(101);

  const later = 3_600_000;
  totals.add(batch("new", 1, undefined, later), later);
  expect(rows.get("checkpoint:0")).not.toContain("isolate");
  const reopened = new Totals(rows);
  reopened.add(batch("isolate 7", 1), later);
  expect(total(reopened)).toBe(5001);
});

test("a batch larger than a row is kept whole", () => {
  const rows = storage();
  const totals = new Totals(rows);
  const series = Object.fromEntries(
    Array.from({ length: 7000 }, (_, n) => [`["${"語😀".repeat(40)}${n}"]`, 1]),
  );
  totals.add(batch("a", 1), 0);
  totals.add(batch("a", 2, { large: series }), 0);
  totals.add(batch("a", 3), 0);
  expect(new Totals(rows).read(["n", "large"])).toEqual({ n: { "[]": 2 }, large: series });
});

test("endless kinds of fault push out only the rare ones", () => {
  const totals = new Totals(storage());
  totals.add(batch("a", 1, { faults: { '["common"]': 9 }, fault_times: { '["common"]': 1 } }), 0);
  for (let round = 2; round < 20; round++) {
    const faults = Object.fromEntries(Array.from({ length: 400 }, (_, n) => [`["${round}/${n}"]`, 1]));
    totals.add(batch("a", round, { faults, fault_times: faults }), 0);
  }
  const { faults, fault_times } = totals.read(["faults", "fault_times"]);
  expect(Object.keys(faults).length).toBeLessThanOrEqual(1000);
  expect(Object.keys(fault_times)).toEqual(Object.keys(faults));
  expect(faults['["common"]']).toBe(9);
});

const formatOne = () =>
  storage(Object.entries(JSON.parse(readFileSync(new URL("format-1.json", import.meta.url), "utf8"))));

test("rows stored in format 1 are read, and added to", () => {
  const totals = new Totals(formatOne());
  const one = { http_requests_total: { '["GET","/users/:id",200]': 1 } };
  totals.add(batch("a", 2, one, 1_790_000_005_000), 1_790_000_020_000);
  totals.add(batch("a", 3, one, 1_790_000_020_000), 1_790_000_020_000);
  expect(totals.read(["http_requests_total", "upstream_request_duration_seconds"])).toEqual({
    http_requests_total: { '["GET","/users/:id",200]': 8, '["POST","/users",400]': 2 },
    upstream_request_duration_seconds: { "[5]": 7, '["sum"]': 21 },
  });
});

test("rows of a later format are refused and left alone", () => {
  const rows = formatOne();
  rows.rows.set("head", { version: 2 });
  expect(() => new Totals(rows)).toThrow("format 2");
  expect(rows.writes).toBe(0);
});
