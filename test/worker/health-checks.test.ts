import { once } from "node:events";
import { connect } from "node:net";
import { afterAll, describe, expect, test } from "vitest";
import { Monitor } from "../../src/worker/upstream/health.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, listen } from "../support/http.ts";
import { compileConfig } from "../support/project.ts";
import { until } from "../support/until.ts";

const [main, spare, side] = [await useUpstream(), await useUpstream(), await useUpstream()];
const dead = { port: await closedPort() };
const silent = await listen(() => {});
afterAll(silent.stop);

const node = ({ port }, priority = 0) => ({ host: "127.0.0.1", port, weight: 1, priority });
const before = (first) => [node(first, 1), node(spare)];
const EAGER = { interval: 0.02 };
const probing = (options) => ({
  active: {
    http_path: "/ping",
    healthy: { ...EAGER, successes: 1 },
    unhealthy: { ...EAGER, http_failures: 1, tcp_failures: 1, timeouts: 1 },
    timeout: 30,
    ...options,
  },
});
const upstreams = {
  failing: { nodes: before(main), checks: { passive: { unhealthy: { http_failures: 2 } } } },
  dead: { nodes: before(dead), checks: { passive: {} } },
  stalled: {
    nodes: before(silent),
    timeout: { read: 0.3 },
    checks: { passive: { unhealthy: { timeouts: 1 } } },
  },
  cut: { nodes: before(main), checks: { passive: {} } },
  probed: { nodes: before(main), checks: probing() },
  slow: { nodes: [node(main)], checks: probing({ port: silent.port, timeout: 0.05 }) },
  tcp: { nodes: [node(main), node(dead)], checks: probing({ type: "tcp" }) },
  grpc: { scheme: "grpc", nodes: [node(silent), node(dead)], checks: probing() },
  shaped: {
    url: `${main.url}/v1`,
    checks: probing({
      port: side.port,
      http_method: "POST",
      http_req_body: "there?",
      req_headers: ["X-Probe: a: $ENV://PROBE_KEY"],
      healthy: { interval: 600 },
    }),
  },
};
const gateway = await useGateway(
  {
    upstreams: Object.entries(upstreams).map(([id, upstream]) => ({ id, ...upstream })),
    routes: Object.keys(upstreams).map((id) => ({
      uri: `/${id}`,
      upstream_id: id,
      plugins: id === "grpc" ? { "grpc-transcode": { proto_id: "p", service: "S", method: "M" } } : {},
      timeout: id === "grpc" ? { read: 0.05 } : undefined,
    })),
    protos: [{ id: "p", content: 'syntax = "proto3"; message E {} service S { rpc M(E) returns (E); }' }],
  },
  { env: { PROBE_KEY: "b" } },
);

const post = async (path) => (await gateway.send(path, { body: "x" })).status;
const healthOf = async (id) =>
  (await gateway.send("/_gatehouse/v1/upstreams")).json
    .find((each) => each.id === id)
    .nodes.map((each) => each.healthy);
/** Keeps up the traffic that probes ride on. */
const untilHealth = (id, expected) =>
  until(async () => (await post(`/${id}`)) && String(await healthOf(id)) === String(expected));

describe("passive checks", () => {
  test("take a node out after failures in a row, and use it again when no other is left", async () => {
    for (const status of [500, 200, 500, 404, 500]) {
      main.reply = (response) => response.writeHead(status).end();
      expect(await post("/failing")).toBe(status);
    }
    expect(await healthOf("failing")).toEqual([false, true]);
    spare.reply = (response) => response.writeHead(503).end();
    expect([await post("/failing"), await post("/failing"), await post("/failing")]).toEqual([503, 503, 500]);
  });

  test("save the POSTs that no retry can", async () => {
    expect([await post("/dead"), await post("/dead"), await post("/dead")]).toEqual([502, 502, 200]);
    expect(await post("/stalled")).toBe(504);
    await post("/stalled");
    expect(spare.last.url).toBe("/stalled");
  });

  test("do not blame a node for uploads that clients cut off", async () => {
    const cutOff = async (framing) => {
      const client = connect(gateway.port, "127.0.0.1").resume();
      await once(client.end(`POST /cut HTTP/1.1\r\nhost: a\r\n${framing}\r\n\r\n9\r\nabc`), "close");
    };
    for (const framing of ["content-length: 100", "transfer-encoding: chunked"]) {
      await Promise.all([1, 2, 3].map(() => cutOff(framing)));
      await cutOff(framing);
    }
    expect(await healthOf("cut")).toEqual([true, true]);
  });
});

describe("probes", () => {
  test("take a node out and bring it back, with no request failing", async () => {
    main.reply = (response, { url }) => response.writeHead(url === "/ping" ? 503 : 200).end();
    await untilHealth("probed", [false, true]);
    await post("/probed");
    expect(spare.seen.map(({ url }) => url)).toContain("/probed");
    main.reply = (response) => response.writeHead(302, { location: side.url }).end();
    await untilHealth("probed", [true, true]);
    expect(side.seen).toEqual([]);
  });

  test("time out, and fail no request by that", async () => {
    await untilHealth("slow", [false]);
    expect(await post("/slow")).toBe(200);
  });

  test("of type tcp take any answer, and from gRPC a connection", async () => {
    main.reply = (response) => response.writeHead(500).end();
    await untilHealth("tcp", [true, false]);
    await untilHealth("grpc", [true, false]);
  });

  test("are as configured, take nothing from the request, and keep their interval", async () => {
    const send = () => gateway.send("/shaped", { headers: { cookie: "mine" } });
    await Promise.all([send(), send(), send()]);
    await until(() => side.last);
    await send();
    expect(side.seen).toMatchObject([{ method: "POST", url: "/ping", text: "there?" }]);
    expect(side.last.headers).toMatchObject({ "x-probe": "a: b", "user-agent": "Gatehouse health check" });
    expect(side.last.headers.cookie).toBeUndefined();
  });
});

describe("the counters", () => {
  async function monitorFor(checks) {
    const upstream = { nodes: { "a.test": 1, "b.test": 1 }, checks };
    const [compiled] = (await compileConfig({ routes: [{ uri: "/", upstream }] })).gateway.model.upstreams;
    return [new Monitor(compiled), ...compiled.tiers[0]];
  }

  test("let a node return after 10 seconds, afresh, only where nothing probes", async () => {
    const [alone, a, b] = await monitorFor({ passive: {} });
    for (const now of [0, 1000, 5000]) alone.record(a, "unreachable", now);
    expect([alone.usableTiers(10_999), alone.usableTiers(11_000)]).toEqual([[[b]], [[a, b]]]);
    alone.record(a, "unreachable", 11_000);
    expect(alone.isHealthy(a, 11_000)).toBe(true);

    const [probed, c] = await monitorFor({ passive: { healthy: { successes: 2 } }, active: {} });
    for (const result of ["unreachable", "unreachable", 200, "timeout", 200]) probed.record(c, result, 0);
    expect(probed.isHealthy(c, 60_000)).toBe(false);
    probed.record(c, 226, 0);
    expect(probed.isHealthy(c, 60_000)).toBe(true);
  });

  test("are off at 0, and without their block", async () => {
    for (const checks of [{ passive: { unhealthy: { http_failures: 0 } } }, { active: {} }]) {
      const [monitor, a] = await monitorFor(checks);
      for (let sent = 0; sent < 300; sent++) monitor.record(a, 500, 0);
      expect(monitor.isHealthy(a, 0)).toBe(true);
    }
  });
});

test("a bundle holds the checks only if an upstream has them", async () => {
  const plain = await compileConfig({ routes: [{ uri: "/", upstream: "http://a.test" }] });
  expect(gateway.code).toContain("Gatehouse health check");
  expect(await plain.gateway.bundle()).not.toContain("Gatehouse health check");
});
