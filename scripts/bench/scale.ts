// How build, start-up, memory and a request grow with the config.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { writeProject } from "../../test/support/project.ts";
import { bundleGatehouse, type Server, startPeerWorker, startWorker } from "./contenders.ts";
import { cpuTime, median, memoryMb } from "./measure.ts";
import { ORDER_SCHEMA, order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";

export function consumers(count: number): object[] {
  return Array.from({ length: count }, (_, index) => ({
    username: `consumer-${index}`,
    plugins: { "key-auth": { key: `key-${index}` } },
  }));
}

/** A mix of exact, parameter, wildcard, keyed and validated routes. The last is a plain one. */
function routes(count: number): object[] {
  const kinds = [
    (id: number) => ({ uri: `/api/r${id}` }),
    (id: number) => ({ uri: `/api/r${id}/:id`, methods: ["GET"], plugins: { "key-auth": {} } }),
    (id: number) => ({ uri: `/files/r${id}/*` }),
    (id: number) => ({ path: `/orders/r${id}`, method: "POST", schema: "order.json" }),
  ];
  return Array.from({ length: count }, (_, index) => count - 1 - index).map((id) => ({
    ...kinds[id % kinds.length]?.(id),
    upstream_id: "app",
  }));
}

/** The CPU time that workerd has used by the time it listens. */
async function startUpMs(code: string): Promise<number> {
  const samples: number[] = [];
  for (let round = 0; round < 5; round++) {
    const server = await startWorker(code);
    samples.push(cpuTime(server.pid) / 1e6);
    server.stop();
  }
  return median(samples);
}

export async function scale(upstream: Server): Promise<void> {
  const bare = await startPeerWorker("bare", upstream);
  const emptyMs = await startUpMs("export default { fetch() {} }");
  printHead(
    "Scale",
    "Routes, and consumers",
    "Build, s",
    "Gzipped, KB",
    "Start-up, ms",
    "Memory, MB",
    ...RATIO_COLUMNS,
  );
  for (const count of [1000, 10_000]) {
    const config = {
      upstreams: [{ id: "app", url: upstream.url }],
      routes: routes(count),
      consumers: consumers(count),
    };
    const project = writeProject(config, { "order.json": ORDER_SCHEMA });
    const startedAt = performance.now();
    execFileSync(process.execPath, ["src/cli/main.ts", "build", "--config", project.config], {
      stdio: "ignore",
    });
    const buildSeconds = (performance.now() - startedAt) / 1000;
    const gzipped = gzipSync(readFileSync(join(project.folder, ".gatehouse/worker.js"))).length / 1000;

    const code = await bundleGatehouse(config);
    const server = await startWorker(code);
    const load = { path: "/api/r0", body: order(SIZES["1 KB"]) };
    const cells = [buildSeconds, gzipped, (await startUpMs(code)) - emptyMs, memoryMb(server.pid)];
    printRow(count, ...cells, ...(await ratioCells({ ...load, server }, { ...load, server: bare })));
  }
}
