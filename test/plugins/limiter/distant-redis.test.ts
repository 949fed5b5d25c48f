import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { writeProject } from "../../support/project.ts";
import { delayed, hasRedis, startRedis, startRedisCluster } from "../../support/redis.ts";
import { findTool } from "../../support/tools.ts";
import { count } from "./support/plugins.ts";

const PASSWORD = "far away";
const canRun = hasRedis && findTool("openssl") !== undefined;

describe.runIf(canRun)("Redis as it is hosted", async () => {
  if (!canRun) return;
  const { folder } = writeProject({});
  const [certificate, key] = [join(folder, "certificate.pem"), join(folder, "key.pem")];
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost -addext basicConstraints=CA:FALSE";
  execFileSync(
    "openssl",
    [...request.split(" "), "-addext", "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key],
    { stdio: "ignore" },
  );

  const [upstream, server, cluster] = await Promise.all([
    useUpstream(),
    startRedis({ password: PASSWORD }),
    startRedisCluster(PASSWORD, { certificate, key }),
  ]);
  const [near, far, farNode] = await Promise.all([
    delayed(server.port, 140),
    delayed(server.port, 300),
    delayed(cluster.tlsPorts[0], 150),
  ]);
  afterAll(() => Promise.all([near, far, farNode, server, cluster].map((each) => each.stop())));

  const common = { redis_password: PASSWORD, rejected_code: 429 };
  const at = ({ port }) => ({
    ...common,
    policy: "redis",
    redis_host: "127.0.0.1",
    redis_port: port,
    redis_database: 2,
  });
  const secured = (node) => ({
    ...common,
    policy: "redis-cluster",
    redis_cluster_name: "c",
    redis_cluster_nodes: [node],
    redis_cluster_ssl: true,
    redis_cluster_ssl_verify: true,
    key: "arg_key",
  });
  const routes = Object.entries({
    "/near": count({ ...at(near), count: 40 }),
    "/far": count({ ...at(far), count: 40, window_type: "sliding" }),
    "/rate": { "limit-req": { ...at(far), rate: 0.001, burst: 39, nodelay: true, key: "uri" } },
    "/moved": count({ ...secured(`localhost:${farNode.port}`), count: 1 }),
    "/unnamed": count({ ...secured(`127.0.0.1:${cluster.tlsPorts[0]}`), count: 1 }),
  }).map(([uri, plugins]) => ({ uri, plugins, upstream: upstream.url }));
  const adjust = (launch) => ({ ...launch, env: { ...launch.env, SSL_CERT_FILE: certificate } });
  const gateway = await useGateway({ routes }, { adjust });
  const statuses = async (paths) =>
    (await Promise.all(paths.map((path) => gateway.send(path)))).map(({ status }) => status).sort();

  test.concurrent.for(["/near", "/far", "/rate"])(
    "%s is exact behind a delay, with the default timeout",
    async (path) => {
      expect(await statuses(Array(60).fill(path))).toEqual([...Array(40).fill(200), ...Array(20).fill(429)]);
    },
  );

  test.concurrent("under TLS, a redirection to an address is followed by a configured name", async () => {
    const paths = Array.from({ length: 24 }, (_, index) => `/moved?key=${index % 12}`);
    expect(await statuses(paths)).toEqual([...Array(12).fill(200), ...Array(12).fill(429)]);
    expect(await cluster.nodes[0].client.info("errorstats")).toContain("MOVED");
    expect(await statuses(["/unnamed"])).toEqual([500]);
  });
});
