import { expect, onTestFinished, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { conn } from "./limiter/support/plugins.ts";

const upstream = await useUpstream();
const route = (uri, plugins, rest = {}) => ({ uri, upstream: upstream.url, plugins, ...rest });
const gateway = await useGateway({
  routes: [
    route("/queue", conn({ conn: 1, burst: 2, key: "remote_addr" })),
    route("/expiring", conn({ conn: 1, burst: 0, key: "remote_addr", key_ttl: 1 })),
    route(
      "/conn-rules",
      conn({
        rules: [
          { key: "$http_a", conn: "${http_quota ?? 2}", burst: 0 },
          { key: "$http_b", conn: 1, burst: 0 },
        ],
      }),
    ),
  ],
});

/** The statuses of requests with these headers, sent in turn. */
async function statuses(path, list) {
  const found = [];
  for (const headers of list) found.push((await gateway.send(path, { headers })).status);
  return found;
}

/** Leaves a request at the upstream until the test ends. */
async function occupy(path, headers) {
  const arrived = new Promise((resolve) => {
    upstream.reply = resolve;
  });
  const answer = gateway.send(path, { headers });
  const response = await arrived;
  upstream.reply = undefined;
  onTestFinished(() => response.end() && answer);
}

test("delays a burst by its place in line, and refuses the rest", async () => {
  await occupy("/queue");
  for (const least of [290, 590]) {
    const started = Date.now();
    await occupy("/queue");
    expect(Date.now() - started).toBeGreaterThan(least);
  }
  expect(await gateway.send("/queue")).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
});

test("lets a slot expire", async () => {
  await occupy("/expiring");
  await expect.poll(() => statuses("/expiring", [{}]), { timeout: 20_000 }).toEqual([200]);
});

test("frees an earlier rule's slot when a later one refuses, and answers 500 to a bad number", async () => {
  await occupy("/conn-rules", { a: "1", b: "1" });
  const list = [{ a: "1", b: "1" }, { a: "1" }, { a: "1", quota: "1" }, { a: "1", quota: "0" }, {}];
  expect(await statuses("/conn-rules", list)).toEqual([503, 200, 503, 500, 500]);
});
