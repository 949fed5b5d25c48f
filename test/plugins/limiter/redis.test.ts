import { afterAll, describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { listen } from "../../support/http.ts";
import { hasRedis, startRedis } from "../../support/redis.ts";
import { count } from "./support/plugins.ts";

const upstream = await useUpstream();
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });

describe.runIf(hasRedis)("a gateway that counts in Redis", async () => {
  if (!hasRedis) return;
  const PASSWORD = "hunter2-secret";
  let server = await startRedis({ password: PASSWORD });
  const silent = await listen();
  silent.server
    .removeAllListeners("connection")
    .on("connection", (socket) => socket.on("error", () => {}).resume());
  afterAll(() => Promise.all([server.stop(), silent.stop()]));
  const redis = {
    policy: "redis",
    redis_host: server.host,
    redis_port: server.port,
    redis_password: "$ENV://PASSWORD",
    redis_timeout: 20_000,
  };
  const seeds = { policy: "redis-cluster", redis_cluster_name: "c", redis_cluster_nodes: ["$ENV://NODE"] };
  const slow = { ...redis, redis_port: silent.port, redis_timeout: 200 };
  const routes = [
    route("/count", count({ ...redis, count: 7, window_type: "sliding", sync_interval: 1 })),
    route("/req", { "limit-req": { ...redis, rate: 0.001, burst: 6, nodelay: true, key: "uri" } }),
    route("/seeds", count({ ...redis, ...seeds, count: 7 })),
    route("/outage", count({ ...redis, count: 7 })),
    route("/slow", count(slow)),
    route("/slow-degrading", count({ ...slow, allow_degradation: true })),
  ];
  const deployed = await useGateway(
    { routes },
    { env: { PASSWORD, DEBUG: "*", NODE: `${server.host}:${server.port}` } },
  );

  const status = async (path) => (await deployed.send(path)).status;

  test.for(["/count", "/req", "/seeds"])("%s is exact", async (path) => {
    const answers = await Promise.all(Array.from({ length: 30 }, () => deployed.send(path)));
    expect(answers.map((answer) => answer.status).sort()).toEqual([
      ...Array(7).fill(200),
      ...Array(23).fill(503),
    ]);
  });

  test("a server that never answers gives a 500, or a pass", async () => {
    expect([await status("/slow"), await status("/slow-degrading")]).toEqual([500, 200]);
  });

  test("the first request after an outage recovers, and the log has the cause but no password", async () => {
    await server.stop();
    expect(await status("/outage")).toBe(500);
    server = await startRedis({ password: PASSWORD, port: server.port });
    expect(await status("/outage")).toBe(200);
    await expect.poll(() => deployed.output.join("\n")).toContain("Cannot connect to Redis");
    expect(deployed.output.join("\n")).not.toContain(PASSWORD);
  });

  test("its client is in the bundle", () => {
    expect(deployed.code).toContain("ioredis");
  });
});
