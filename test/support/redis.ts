import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { expect, vi } from "vitest";
import { findTool } from "./tools.ts";

const HOST = "127.0.0.1";

/** Whether the tests that need Redis can run. Under CI they must. */
export const hasRedis = findTool("redis-server") !== undefined;

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as { port: number }).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** A server on loopback that keeps nothing on disk. */
export async function startRedis(options: { password?: string; port?: number; flags?: string[] } = {}) {
  const { password, flags = [] } = options;
  const port = options.port ?? (await freePorts(1))[0];
  const dir = mkdtempSync(join(tmpdir(), "gatehouse-redis-"));
  const auth = password ? ["--requirepass", password] : [];
  const server = spawn(
    "redis-server",
    ["--bind", HOST, "--port", `${port}`, "--save", "", ...auth, ...flags],
    {
      cwd: dir,
    },
  );
  const exited = once(server, "exit");
  let log = "";
  await new Promise((resolve, reject) => {
    server.stdout.on("data", (chunk) => {
      log += chunk;
      if (log.includes("Ready to accept connections")) resolve(undefined);
    });
    exited.then(() => reject(new Error(`redis-server stopped:\n${log}`)));
  });
  const client = new Redis({ host: HOST, port, password, lazyConnect: true });
  return {
    host: HOST,
    port,
    client,
    async stop() {
      client.disconnect();
      server.kill("SIGKILL");
      await exited;
      rmSync(dir, { recursive: true, force: true });
    },
  };
}

/** Three primaries that share the hash slots. With `tls`, each takes such connections on a second port. */
export async function startRedisCluster(password?: string, tls?: { certificate: string; key: string }) {
  const ports = await freePorts(9);
  const tlsPorts = ports.slice(6);
  const nodes = await Promise.all(
    [0, 1, 2].map((index) => {
      const flags = ["--cluster-enabled", "yes", "--cluster-port", `${ports[3 + index]}`];
      if (tls) {
        flags.push("--tls-port", `${tlsPorts[index]}`, "--tls-cluster", "yes", "--tls-auth-clients", "no");
        flags.push(
          "--tls-cert-file",
          tls.certificate,
          "--tls-key-file",
          tls.key,
          "--tls-ca-cert-file",
          tls.certificate,
        );
      }
      return startRedis({ password, port: ports[index], flags });
    }),
  );
  for (const [index, { client }] of nodes.entries()) {
    await client.call("CLUSTER", "ADDSLOTSRANGE", index * 5462, Math.min(index * 5462 + 5461, 16383));
    await client.call("CLUSTER", "SET-CONFIG-EPOCH", index + 1);
  }
  for (const [index, { client }] of nodes.entries()) {
    await client.call(
      "CLUSTER",
      "MEET",
      HOST,
      (tls ? tlsPorts : ports)[(index + 1) % 3],
      ports[3 + ((index + 1) % 3)],
    );
  }
  for (const { client } of nodes) {
    await vi.waitFor(async () => expect(await client.cluster("INFO")).toContain("cluster_state:ok"), 30_000);
  }
  return { nodes, tlsPorts, stop: () => Promise.all(nodes.map((node) => node.stop())) };
}

/** A loopback port that leads to another, and holds every byte back for `ms` in each direction. */
export async function delayed(port: number, ms: number) {
  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ host: HOST, port, noDelay: true });
    for (const [from, to] of [
      [client, target],
      [target, client],
    ]) {
      from.on("error", () => {}).on("data", (bytes) => setTimeout(() => to.write(bytes), ms));
      from.on("close", () => setTimeout(() => to.destroy(), ms));
    }
  });
  await once(server.listen(0, HOST), "listening");
  return { port: (server.address() as { port: number }).port, stop: () => void server.close() };
}
