// Starts the servers that are measured. All of them listen on loopback, and all end with the benchmark.
import { execFileSync, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { build } from "esbuild";
import { prepareLaunch } from "../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../src/tools/sandbox/workerd.ts";
import { closedPort } from "../../test/support/http.ts";
import { compileConfig, writeProject } from "../../test/support/project.ts";
import { ITEM, ORDER_SCHEMA, orderSchema } from "./order.ts";

export interface Server {
  readonly url: string;
  readonly pid: number;
  stop(): void;
}

export const JWT_SECRET = "a-secret-for-the-benchmark-and-nothing-else";

const PEERS = join(import.meta.dirname, "peers");
const running = new Set<Server>();
process.on("exit", () => stopAll());
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

export function stopAll(except?: Server): void {
  for (const server of running) if (server !== except && running.delete(server)) server.stop();
}

function track(url: string, pid: number | undefined, stop: () => void): Server {
  const server = { url, pid: pid ?? 0, stop };
  running.add(server);
  return server;
}

/** Runs a Node program until it prints its URL. */
async function startNode(...args: string[]): Promise<Server> {
  const env = { ...process.env, NODE_ENV: "production" };
  const child = spawn(process.execPath, args, { env, stdio: ["ignore", "pipe", "inherit"] });
  for await (const line of createInterface(child.stdout)) {
    const [url] = /(?<=^|listening on )http:\/\/127\.0\.0\.1:\d+/.exec(line) ?? [];
    if (!url) continue;
    setImmediate(() => child.stdout.resume());
    return track(url, child.pid, () => child.kill("SIGKILL"));
  }
  throw new Error(`${args[0]} did not start`);
}

/** With counters on disk, as under `serve`. */
export async function startWorker(code: string, variables: Record<string, string> = {}): Promise<Server> {
  const { folder } = writeProject("");
  const launch = prepareLaunch(
    join(folder, "run"),
    code,
    { LOG_LEVEL: "warn", JWT_SECRET, ...variables },
    folder,
  );
  const workerd = new Workerd(launch, { onOutput() {} });
  return track(`http://127.0.0.1:${await workerd.listening}`, workerd.pid, () => workerd.kill());
}

export function startUpstream(): Promise<Server> {
  return startNode(join(import.meta.dirname, "upstream.ts"));
}

export async function bundleGatehouse(config: object): Promise<string> {
  const files = { "order.json": ORDER_SCHEMA };
  const { gateway, messages } = await compileConfig(
    { global: { forward_on_error: false }, ...config },
    { files, clientIpHeader: false },
  );
  if (!gateway) throw new Error(messages.join("\n"));
  return gateway.bundle();
}

export async function startGatehouse(config: object): Promise<Server> {
  return startWorker(await bundleGatehouse(config));
}

/** In one process, the load that allocates more would start the garbage collections, and pay for both loads. */
export async function startTwins(config: object): Promise<[Server, Server]> {
  const code = await bundleGatehouse(config);
  return [await startWorker(code), await startWorker(code)];
}

export async function startPeerWorker(
  name: "bare" | "tuned" | "hand-written",
  upstream: Server,
): Promise<Server> {
  const { outputFiles } = await build({
    entryPoints: [join(PEERS, `${name}.js`)],
    external: ["cloudflare:*"],
    format: "esm",
    bundle: true,
    write: false,
  });
  return startWorker(outputFiles[0]?.text ?? "", { UPSTREAM: upstream.url });
}

export function startFastify(upstream: Server): Promise<Server> {
  installPeers();
  return startNode(join(PEERS, "fastify.js"), upstream.url);
}

export async function startPrism(upstream: Server): Promise<Server> {
  installPeers();
  const content = { "application/json": { schema: orderSchema("#/components/schemas/Item") } };
  const post = { requestBody: { required: true, content }, responses: { 200: { description: "Taken" } } };
  const document = {
    openapi: "3.0.3",
    info: { title: "Orders", version: "1" },
    paths: { "/orders": { post } },
    components: { schemas: { Item: ITEM } },
  };
  const { folder } = writeProject("", { "orders.json": document });
  const prism = join(PEERS, "node_modules/@stoplight/prism-cli/dist/index.js");
  const flags = ["--errors", "--multiprocess=false", "--host=127.0.0.1", `--port=${await closedPort()}`];
  return startNode(prism, "proxy", join(folder, "orders.json"), upstream.url, ...flags);
}

function installPeers(): void {
  if (existsSync(join(PEERS, "node_modules/@stoplight/prism-cli"))) return;
  const flags = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
  execFileSync("npm", ["install", "--prefix", PEERS, ...flags], { stdio: ["ignore", 2, 2] });
}
