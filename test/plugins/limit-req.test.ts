import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";

const upstream = await useUpstream();
const route = (uri, plugins, rest = {}) => ({ uri, upstream: upstream.url, plugins, ...rest });
const gateway = await useGateway({
  routes: [
    route("/paced", { "limit-req": { rate: 2, burst: 5, key: "remote_addr" } }),
    route("/nodelay", { "limit-req": { rate: 0.01, burst: 1.5, key: "remote_addr", nodelay: true } }),
  ],
});

/** The statuses of requests with these headers, sent in turn. */
async function statuses(path, list) {
  const found = [];
  for (const headers of list) found.push((await gateway.send(path, { headers })).status);
  return found;
}

test("holds requests to its rate", async () => {
  const started = Date.now();
  await Promise.all([1, 2, 3].map(() => gateway.send("/paced")));
  expect(upstream.seen).toHaveLength(3);
  expect(Date.now() - started).toBeGreaterThan(900);
});

test("with nodelay passes the whole part of its burst, and one more", async () => {
  expect(await statuses("/nodelay", [{}, {}])).toEqual([200, 200]);
  const { status, headers } = await gateway.send("/nodelay");
  expect([status, headers["x-ratelimit-limit"]]).toEqual([503, undefined]);
  expect(Math.abs(headers["retry-after"] - 40)).toBeLessThanOrEqual(10);
});
