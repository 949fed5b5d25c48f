import { expect, test } from "vitest";
import { Circuits } from "../../src/plugins/api-breaker/circuits.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";

const upstream = await useUpstream();
const breaker = (http_statuses) => ({
  "api-breaker": {
    break_response_code: 503,
    break_response_headers: [{ key: "X-Path", value: "$uri" }],
    unhealthy: { http_statuses, failures: 2 },
  },
});
const limit = { "limit-count": { count: 3, time_window: 600, rejected_code: 429 } };
const gateway = await useGateway({
  routes: [
    {
      uri: "/a/*",
      upstream: upstream.url,
      plugins: { ...breaker([500]), "response-rewrite": { status_code: 200 } },
    },
    {
      uri: "/dead",
      upstream: `http://127.0.0.1:${await closedPort()}`,
      plugins: { ...breaker([502]), ...limit },
    },
    {
      uri: "/cached",
      upstream: upstream.url,
      plugins: { ...breaker([500]), "proxy-cache": { cache_http_status: [500] } },
    },
  ],
});

async function statusesOf(path, times) {
  const statuses = [];
  for (let sent = 0; sent < times; sent++) statuses.push((await gateway.send(path)).status);
  return statuses;
}

test("the upstream's own status opens the breaker, for that path alone", async () => {
  upstream.reply = (response) => response.writeHead(500).end();
  await statusesOf("/a/x%0d", 2);
  expect((await gateway.send("/a/x%0d?again")).headers["x-path"]).toBe("/a/x%0D");
  await gateway.send("/a/y");
  expect(upstream.seen.map(({ url }) => url)).toEqual(["/a/x%0d", "/a/x%0d", "/a/y"]);
});

test("a dead upstream counts as 502, and an open breaker spends no limit", async () => {
  expect(await statusesOf("/dead", 5)).toEqual([502, 502, 503, 503, 503]);
  await expect
    .poll(() => gateway.logs().at(-1))
    .toMatchObject({ error_code: "breaker_open", error_source: "upstream" });
});

test("cache hits never count", async () => {
  upstream.reply = (response) => response.writeHead(500).end("broken");
  expect(await statusesOf("/cached", 4)).toEqual([500, 500, 500, 500]);
});

const THRESHOLDS = { failures: 2, successes: 2, maxOpenMs: 10_000 };

test("it opens for twice as long each time, until enough successes in a row clear it", () => {
  const circuits = new Circuits();
  const openAfterTwo = () => {
    for (const _ of [1, 2]) circuits.fail("a", THRESHOLDS, 0);
    return circuits.openMs("a", 0);
  };
  expect([openAfterTwo(), openAfterTwo()]).toEqual([2000, 4000]);
  circuits.succeed("a", THRESHOLDS);
  expect([openAfterTwo(), openAfterTwo()]).toEqual([8000, 10_000]);
  for (const _ of [1, 2]) circuits.succeed("a", THRESHOLDS);
  expect(openAfterTwo()).toBe(2000);
});

test("an isolate remembers the 10,000 paths that failed last", () => {
  const circuits = new Circuits();
  const keyOf = (index) => `${"x".repeat(300)}${index}`;
  for (let index = 0; index <= 10_000; index++)
    circuits.fail(keyOf(index), { ...THRESHOLDS, failures: 1 }, 0);
  expect([0, 1, 10_000].map((index) => circuits.openMs(keyOf(index), 0))).toEqual([0, 2000, 2000]);
});
