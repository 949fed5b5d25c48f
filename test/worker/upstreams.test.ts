import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { Miniflare } from "miniflare";
import { afterAll, describe, expect, test } from "vitest";
import { nodeForKey } from "../../src/worker/upstream/hashing.ts";
import { LeastLatency } from "../../src/worker/upstream/load.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, listen } from "../support/http.ts";
import { compileConfig } from "../support/project.ts";

const [a, b] = [await useUpstream(), await useUpstream()];
const dead = await closedPort();
const silent = await listen(() => {});
afterAll(silent.stop);
const node = ({ port }, priority = 0, weight = 1) => ({ host: "127.0.0.1", port, weight, priority });

const gateway = await useGateway({
  upstreams: [{ id: "pair", nodes: [node(a, 1), node(b)], retry_on: [503] }],
  routes: [
    {
      uri: "/weighted",
      upstream: { nodes: { [a.address]: 3, [b.address]: 1, [`127.0.0.1:${dead}`]: 0 }, retries: 0 },
    },
    {
      uri: "/sticky",
      upstream: { type: "chash", hash_on: "cookie", key: "basket", nodes: [node(a), node(b)] },
    },
    { uri: "/standby", upstream: { nodes: [node(b, -2), node(a, -1), node({ port: dead })] } },
    { uri: "/busy", upstream_id: "pair" },
    { uri: "/idlest", upstream: { type: "least_conn", nodes: [node(a), node(b)] } },
    { uri: "/quickest", upstream: { type: "ewma", nodes: [node(a), node(b), node({ port: dead })] } },
    { uri: "/late", upstream: { nodes: [node(silent, 1), node(a)], timeout: { read: 0.5 } } },
    {
      uri: "/hasty",
      upstream: { nodes: [node(silent, 1), node(a)], timeout: { read: 0.3 }, retry_timeout: 0.1 },
    },
  ],
});

test("weights are kept exactly, and weight 0 gets nothing", async () => {
  for (let sent = 0; sent < 12; sent++) expect((await gateway.send("/weighted")).status).toBe(200);
  expect([a.seen.length, b.seen.length]).toEqual([9, 3]);
});

describe("consistent hashing", () => {
  test("sends a key to one node, and keys to both", async () => {
    for (let sent = 0; sent < 40; sent++)
      await gateway.send("/sticky", { headers: { cookie: `basket=${sent % 20}` } });
    const [ofA, ofB] = [a, b].map(({ seen }) => new Set(seen.map((request) => request.headers.cookie)));
    expect(ofA.size + ofB.size).toBe(20);
    expect(Math.min(ofA.size, ofB.size)).toBeGreaterThan(0);
  });

  test("follows weights, and moves only the keys of a node that goes", () => {
    const nodes = [1, 1, 2].map((weight, index) => ({ baseUrl: `http://node-${index}`, weight }));
    const keys = Array.from({ length: 8000 }, (_, index) => `key-${index}`);
    const shares = nodes.map(
      (each) => keys.filter((key) => nodeForKey(nodes, key) === each).length / keys.length,
    );
    expect(shares.map((share) => Math.round(share * 20))).toEqual([5, 5, 10]);
    const moved = keys.filter((key) => nodeForKey(nodes, key) !== nodeForKey(nodes.slice(1), key));
    expect(moved.every((key) => nodeForKey(nodes, key) === nodes[0])).toBe(true);
  });
});

describe("retries", () => {
  test("go down the priorities, with the body", async () => {
    for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
      expect((await gateway.send("/standby", { method: "PUT", body: "again", headers })).status).toBe(200);
    }
    expect([a.seen.map((request) => request.text), b.seen]).toEqual([["again", "again"], []]);
  });

  test("never repeat a POST, a PATCH or a body over 1 MiB", async () => {
    for (const [method, size] of [
      ["POST", 1],
      ["PATCH", 1],
      ["PUT", 2 ** 20 + 1],
    ]) {
      expect((await gateway.send("/standby", { method, body: Buffer.alloc(size) })).status).toBe(502);
    }
    expect(a.seen).toEqual([]);
  });

  test("follow no HTTP status by default", async () => {
    a.reply = (response) => response.writeHead(503).end();
    expect((await gateway.send("/standby")).status).toBe(503);
    expect(b.seen).toEqual([]);
  });

  test("follow a timeout, until retry_timeout", async () => {
    expect((await gateway.send("/late")).status).toBe(200);
    expect((await gateway.send("/hasty")).status).toBe(504);
  });
});

describe("retry_on", () => {
  const answer = (status, body) => (response) => response.writeHead(status).end(body);

  test("tries another node, and names each attempt in the log and the metrics", async () => {
    a.reply = answer(503);
    expect((await gateway.send("/busy", { method: "PUT", body: "again" })).status).toBe(200);
    expect(b.last.text).toBe("again");
    await expect
      .poll(() => gateway.logs().find(({ path }) => path === "/busy"))
      .toMatchObject({ node: b.address, attempts: 2, upstream_status: 200 });
    const { text } = await gateway.send("/metrics");
    expect(text).toContain(`upstream_attempts_total{upstream="pair",node="${a.address}",result="503"} 1`);
    expect(text).toContain(`upstream_attempts_total{upstream="pair",node="${b.address}",result="200"} 1`);
    expect(text).toContain(`node="127.0.0.1:${dead}",result="upstream_unreachable"}`);
  });

  test("leaves other statuses and POST alone, and passes the last answer on", async () => {
    a.reply = answer(500);
    expect((await gateway.send("/busy")).status).toBe(500);
    a.reply = answer(503, "first");
    expect((await gateway.send("/busy", { body: "once" })).text).toBe("first");
    expect(b.seen).toEqual([]);
    b.reply = answer(503, "second");
    expect(await gateway.send("/busy")).toMatchObject({ status: 503, text: "second" });
  });
});

describe("choosing by load", () => {
  test("least_conn counts a call until its body ends, and takes turns among idle nodes", async () => {
    const open = [];
    a.reply = (response) => open.push(response.writeHead(200)) && response.write("…");
    const streams = [await fetch(`${gateway.url}/idlest`), await fetch(`${gateway.url}/idlest`)];
    for (let sent = 0; sent < 6; sent++) await gateway.send("/idlest");
    expect([a.seen.length, b.seen.length]).toEqual([1, 7]);

    a.reset();
    open[0].end();
    await Promise.all(streams.map((stream) => stream.text()));
    for (let sent = 0; sent < 6; sent++) await gateway.send("/idlest");
    expect(a.seen.length).toBe(3);
  });

  test("a response keeps its length and its encoding", async () => {
    const packed = gzipSync(randomBytes(40_000));
    const headers = { "content-encoding": "gzip", "content-length": packed.length };
    a.reply = b.reply = (response) => response.writeHead(200, headers).end(packed);
    const response = await gateway.send("/idlest", { headers: { "accept-encoding": "gzip" } });
    expect([response.headers["content-length"], response.bytes.equals(packed)]).toEqual([
      `${packed.length}`,
      true,
    ]);
  });

  test("ewma keeps away from a node that fails fast", async () => {
    const statuses = [];
    for (let sent = 0; sent < 12; sent++)
      statuses.push((await gateway.send("/quickest", { body: "x" })).status);
    expect(statuses.filter((status) => status !== 200)).toEqual([502]);
  });

  test("ewma prefers the quicker node, and in time tries the slower again", () => {
    const [quick, slow] = [{ weight: 1 }, { weight: 1 }];
    const balancer = new LeastLatency();
    const call = (now) => {
      const chosen = balancer.choose([quick, slow], now);
      const ends = [];
      balancer.begin(chosen, { add: (end) => ends.push(end) }, now)(true, now + (chosen === slow ? 200 : 20));
      ends[0]();
      return chosen;
    };
    const toSlow = Array.from({ length: 240 }, (_, step) => call(step * 250)).filter((each) => each === slow);
    expect(toSlow.length).toBeGreaterThan(1);
    expect(toSlow.length).toBeLessThan(6);
  });
});

test("a service binding calls another Worker, or a private address", async () => {
  const routes = [
    ...["SHOP", "UNBOUND"].map((service) => ({ uri: `/${service}/*`, upstream: { service } })),
    { uri: "/private", upstream: { service: "SHOP", url: "https://shop.internal:8443/v1" } },
    { uri: "/exposed", upstream: { service: "UNBOUND", url: a.url } },
  ];
  expect((await compileConfig({ routes }, { target: "deploy" })).messages).toEqual([]);
  const compiled = await compileConfig({ routes }, { target: "dev" });
  const worker = (name, contents, env) => ({
    config: {
      name,
      env,
      compatibilityDate: "2026-12-01",
      manifest: { mainModule: "index.js", modules: { "index.js": { type: "esm", contents } } },
    },
  });
  const echo = "export default { fetch: async (r) => Response.json([r.url, await r.text()]) }";
  const miniflare = new Miniflare({
    cf: false,
    workers: [
      worker("gateway", await compiled.gateway.bundle(), {
        SHOP: { type: "worker", worker: "shop" },
        LOG_LEVEL: { type: "text", value: "off" },
      }),
      worker("shop", echo),
    ],
  });
  try {
    const url = `${await miniflare.ready}SHOP/a?b=1`;
    expect(await (await fetch(url, { method: "POST", body: "hi" })).json()).toEqual([url, "hi"]);
    expect((await fetch(url.replace("SHOP", "UNBOUND"))).status).toBe(502);
    const seen = await (await fetch(new URL("/private?a=1", url))).json();
    expect(seen).toEqual(["https://shop.internal:8443/v1/private?a=1", ""]);
    expect((await fetch(new URL("/exposed", url))).status).toBe(502);
    expect(a.seen).toEqual([]);
  } finally {
    await miniflare.dispose();
  }
});

test.each([
  [{ url: "shop.example.com" }, "error: `url` is not a valid address"],
  [{ url: "http://user:pw@shop.example.com" }, "may not have a user"],
  [{ nodes: { "http://a.test": 1 } }, "must hold hosts and ports"],
  [{ nodes: { "a.test": 1 }, url: "http://a.test" }, "only one of"],
  [{ nodes: { "a.test": 1 }, scheme: "tcp" }, "must be one of http, https, grpc, grpcs"],
  [{ url: "http://a.test", scheme: "https" }, "error: `scheme` differs from that of `url`"],
  [{ nodes: { "a.test": 1 }, type: "chash" }, "needs a `key`"],
  [{ discovery_type: "dns" }, "error: `discovery_type` is not supported"],
  [{ nodes: { "a.test": 1 }, pass_host: "rewrite" }, "warning: `pass_host` has no effect"],
  [{ url: "http://a.test", pass_host: "pass" }, "warning: `pass_host` has no effect on Cloudflare"],
  [{ url: "http://a.test", pass_host: "rewrite", upstream_host: "a/b" }, "give an `upstream_host` such as"],
  [{ url: "http://a.test", upstream_host: "b.test" }, "warning: `upstream_host` has no effect"],
  [{ url: "grpc://a.test", service: "VPC" }, "error: `service` cannot carry plain gRPC"],
  [{ url: "http://a.test", retry_on: [200] }, "must be at least 400"],
  [{ url: "http://a.test", checks: { active: { healthy: { successes: 0 } } } }, "must be at least 1"],
  [{ url: "http://a.test", checks: { passive: { unhealthy: { timeouts: 255 } } } }, "must be at most 254"],
  [{ url: "http://a.test", checks: { active: { req_headers: ["X"] } } }, "must be a line such as"],
  [{ url: "http://a.test", checks: { active: { https_verify_cert: false } } }, "has no effect"],
  [{ nodes: { "a.test": 1 }, checks: {} }, "warning: `checks` has no effect"],
  [{ nodes: { "[::1]:80": 1 } }, "warning: `[::1]:80` is at [::1], which Cloudflare cannot reach"],
])("check speaks of the upstream %j", async (upstream, expected) => {
  const { messages } = await compileConfig({ routes: [{ uri: "/a", upstream }] }, { target: "deploy" });
  expect(messages.join("\n")).toContain(expected);
});

test("check speaks once of a global pass_host that Cloudflare cannot honour", async () => {
  const routes = ["/a", "/b"].map((uri) => ({ uri, upstream: { nodes: { "a.example.com": 1 } } }));
  const { messages } = await compileConfig({ global: { pass_host: "pass" }, routes }, { target: "deploy" });
  expect(messages).toEqual([expect.stringContaining("warning: `pass_host` has no effect on Cloudflare")]);
});
