import { once } from "node:events";
import { cpSync, readdirSync, symlinkSync } from "node:fs";
import { get, type ServerResponse } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { serveCli, workerdsOf } from "../support/cli.ts";
import { startGateway, useUpstream } from "../support/gateway.ts";
import { writeProject } from "../support/project.ts";

const upstream = await useUpstream();
const patiently = { timeout: 30_000 };
const CENTURY = 3_155_760_000;
const window = (type) => ({
  "limit-count": { count: 1000, time_window: CENTURY, window_type: type, key: "arg_key" },
});
const configOf = (more = [], rest = {}) => ({
  routes: [
    { uri: "/fixed", plugins: window("fixed") },
    { uri: "/sliding", plugins: window("sliding") },
    { uri: "/stream", plugins: { "limit-conn": { conn: 1, burst: 0, default_conn_delay: 1, key: "uri" } } },
    ...more,
  ].map((route) => ({ upstream: upstream.url, ...route })),
  ...rest,
});

async function serving(project, ...flags) {
  const serve = await serveCli(["-c", project.config, ...flags], { env: { LOG_LEVEL: "error" } });
  onTestFinished(() => serve.stop());
  return serve;
}

const usedOf = async (gateway, path) =>
  1000 - Number((await gateway.send(path)).headers["x-ratelimit-remaining"]);

/** A response that the upstream has begun and not ended. */
async function openStream(serve) {
  let source: ServerResponse | undefined;
  upstream.reply = (response, { url }) => {
    if (url === "/stream" && !source) source = response.on("error", () => {});
    if (response === source) response.write("begun");
    else response.end();
  };
  const [response] = await once(get(`http://127.0.0.1:${serve.port}/stream`, { agent: false }), "response");
  await once(
    response.on("error", () => {}),
    "data",
  );
  return { source, response };
}

const tally = (step) => ({
  "tally.ts": `import { definePlugin } from "gatehouse";
    export default definePlugin({
      name: "tally", priority: 1, schema: { type: "object" }, state: { sum: { module: "./sum.ts", version: 1 } },
      create: (_, gateway) => ({ access: async () => Response.json(await gateway.state("sum", "all").add()) }),
    });`,
  "sum.ts": `export default class {
    constructor({ storage }) { this.storage = storage; }
    add() { this.storage.put("n", (this.storage.get("n") ?? 0) + 1); return [this.storage.get("n"), ${step}]; }
  }`,
});

test("an open stream holds up no reload, keeps its slot, and no count is lost or repeated", async () => {
  const withTally = (...more) =>
    configOf([{ uri: "/tally", plugins: { tally: {} } }, ...more], { custom_plugins: ["./tally.ts"] });
  const project = writeProject(withTally(), tally(1));
  const serve = await serving(project);
  const { source, response } = await openStream(serve);
  const seen = { used: [], sums: [], version: 0 };
  let isOn = true;
  const clients = [1, 2, 3].map(async () => {
    while (isOn) {
      seen.used.push(await usedOf(serve, "/sliding"));
      const [sum, version] = (await serve.send("/tally")).json;
      seen.sums.push(sum);
      seen.version = version;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  });

  project.write("gateway.yaml", withTally({ uri: "/new" }));
  await expect.poll(() => serve.stdout, patiently).toContain("Reloaded");
  // This replaces the process that holds the state too.
  project.write("sum.ts", tally(2)["sum.ts"]);
  await expect.poll(() => seen.version, patiently).toBe(2);
  isOn = false;
  await Promise.all(clients);
  for (const numbers of [seen.used, seen.sums])
    expect(numbers.toSorted((a, b) => a - b)).toEqual(numbers.map((_, index) => index + 1));

  expect((await serve.send("/stream")).status).toBe(503);
  source.end("ended");
  expect(String((await once(response, "data"))[0])).toBe("ended");
  await expect.poll(async () => (await serve.send("/stream")).status, patiently).toBe(200);
}, 120_000);

test.runIf(process.platform === "linux")(
  "stored counters open, and a crash loses no count and keeps no slot",
  async () => {
    const project = writeProject(configOf());
    cpSync("test/tools/fixtures/state-1", join(project.folder, ".gatehouse/state"), { recursive: true });
    let serve = await serving(project, "--no-watch");
    expect([await usedOf(serve, "/fixed?key=stored"), await usedOf(serve, "/sliding?key=stored")]).toEqual([
      41, 41,
    ]);
    const isFree = async () => (await serve.send("/stream").catch(() => ({}))).status === 200;
    expect(await usedOf(serve, "/fixed")).toBe(1);
    await openStream(serve);
    const { owner, front } = workerdsOf(serve.child.pid);
    process.kill(owner, "SIGKILL");
    await expect.poll(() => usedOf(serve, "/fixed"), patiently).toBe(2);
    expect(await isFree()).toBe(false);
    process.kill(front, "SIGKILL");
    await expect.poll(isFree, patiently).toBe(true);

    await openStream(serve);
    await serve.stop("SIGKILL");
    serve = await serving(project, "--no-watch");
    expect([await isFree(), await usedOf(serve, "/fixed")]).toEqual([true, 3]);
  },
  120_000,
);

test("counters that have a file each are carried over, and a link does not get round the lock", async () => {
  const project = writeProject(configOf());
  const stateFolder = join(project.folder, "state");
  const paths = Array.from({ length: 60 }, (_, key) => `/fixed?key=${key}`);
  // By itself, workerd keeps them so.
  const old = await startGateway(configOf(), { stateFolder });
  await Promise.all(paths.map((path) => old.send(path)));
  for (let sent = 0; sent < 40; sent++) await old.send("/sliding");
  await old.stop();

  const serve = await serving(project, "--state-dir", stateFolder);
  expect(await Promise.all(paths.map((path) => usedOf(serve, path)))).toEqual(paths.map(() => 2));
  expect(await usedOf(serve, "/sliding")).toBe(41);
  expect(
    readdirSync(stateFolder, { recursive: true }).filter((name) =>
      /Limiter.*[\da-f]{64}\.sqlite$/.test(name),
    ),
  ).toHaveLength(1);

  const link = join(project.folder, "link");
  symlinkSync(stateFolder, link);
  await expect(serving(project, "--state-dir", link)).rejects.toThrow("another serve keeps its counters in");
}, 120_000);
