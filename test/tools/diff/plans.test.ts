import { expect, test } from "vitest";
import { linesOf, one } from "./support.ts";

const per = (count, period = "month") => ({ requests: { count, period } });
const stored = (group, more) =>
  one({}, { consumer_store: {}, consumer_groups: [{ id: "free", ...group }], ...more });

test.each([
  [per(100), per(50), "breaking", "100 a month → 50 a month"],
  [per(100), per("unlimited"), "other", "100 a month → unlimited, by the month"],
  [per("unlimited"), per(100), "breaking", "unlimited, by the month → 100 a month"],
  [per(100), per(100, "day"), "other", "100 a month → 100 a day"],
  [per(100, "day"), per(3000), "breaking", "100 a day → 3000 a month"],
  [per(100, "day"), per(3100), "other", "100 a day → 3100 a month"],
])("a plan's quota from %j to %j is %s", async (before, after, impact, words) => {
  expect(await linesOf(stored({ quotas: before }), stored({ quotas: after }))).toEqual([
    `${impact} group free: the quota requests: ${words}`,
  ]);
});

test("a group that only stored consumers are in shows its plugins, its quotas and its end", async () => {
  const limited = (count) => stored({ plugins: { "limit-count": { count, time_window: 60 } } });
  expect(await linesOf(limited(10), limited(5))).toEqual([
    expect.stringMatching(/^breaking group free: .*count/),
  ]);
  expect(await linesOf(stored({ quotas: per(1) }), stored({}))).toEqual([
    expect.stringMatching(/^breaking .* loses the quota/),
  ]);
  expect(await linesOf(stored({}), stored({}, { consumer_groups: [] }))).toEqual([
    expect.stringMatching(/^breaking .* gets 403/),
  ]);
});

test("a consumer is judged by the plan that it ends up with", async () => {
  const groups = [
    { id: "free", quotas: per(10) },
    { id: "pro", quotas: per(100) },
  ];
  const ada = (fields) =>
    one({}, { consumer_groups: groups, consumers: [{ username: "ada", group_id: "pro", ...fields }] });
  const less = "breaking ada: the quota requests: 100 a month → 10 a month";
  expect(await linesOf(ada(), ada({ group_id: "free" }))).toContain(less);
  expect(await linesOf(ada(), ada({ quotas: per(10), billing_day: 5 }))).toEqual([
    less,
    "other ada: its billing day: 1 → 5",
  ]);
});

test("the store's coming, going and cache are changes", async () => {
  const store = (value) => one({}, { consumer_store: value });
  const impactOf = async (...sides) => (await linesOf(...sides.map(store))).map((line) => line.split(" ")[0]);
  expect(await impactOf(undefined, {})).toEqual(["security"]);
  expect(await impactOf({}, undefined)).toEqual(["breaking"]);
  expect(await impactOf({}, { cache_ttl: 600 })).toEqual(["security"]);
  expect(await impactOf({}, { cache_ttl: 10 })).toEqual([]);
});
