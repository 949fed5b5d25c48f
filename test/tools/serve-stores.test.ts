import { once } from "node:events";
import { get, type ServerResponse } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { readBindings } from "../../src/tools/sandbox/bindings.ts";
import { serveCli, workerdsOf } from "../support/cli.ts";
import { startGateway, useUpstream } from "../support/gateway.ts";
import { writeProject } from "../support/project.ts";

const upstream = await useUpstream();
const patiently = { timeout: 30_000 };

const FILES = {
  "wrangler.toml": `kv_namespaces = [{ binding = "KV", id = "one" }]
d1_databases = [{ binding = "DB", database_id = "two" }]`,
  "migrations/0001_visits.sql": "CREATE TABLE visits (n INTEGER PRIMARY KEY);",
  "probe.ts": `import { definePlugin } from "gatehouse";
    const experiments = {
      async visit({ KV, DB }) {
        const n = await DB.prepare("INSERT INTO visits DEFAULT VALUES RETURNING n").first("n");
        await KV.put("visit-" + n, "x".repeat(n % 2 ? 1 : 100_000));
        return n;
      },
      async totals({ KV, DB }) {
        const rows = await DB.prepare("SELECT count(*) AS n FROM visits").first("n");
        return [rows, (await KV.list({ prefix: "visit-" })).keys.length, (await KV.get("visit-2"))?.length];
      },
      async kinds({ KV, DB }) {
        await KV.put("é/ü", new Response("grüß").body, { metadata: { by: "zoë" }, expirationTtl: 600 });
        await KV.put("empty", "");
        await KV.put("gone", "x");
        await KV.delete("gone");
        const { value, metadata } = await KV.getWithMetadata("é/ü");
        const failure = (promise) => promise.then(() => "none", (error) => error.message);
        return [value, metadata, await KV.get("empty"), await KV.get("gone"), [...(await KV.get(["é/ü", "gone"]))],
          await failure(KV.put("brief", "x", { expirationTtl: 1 })), await failure(DB.prepare("SELECT * FROM nowhere").all())];
      },
      async large({ KV, DB }) {
        await KV.put("large", new Uint8Array(25 << 20));
        const { results } = await DB.prepare(
          "WITH RECURSIVE r(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM r WHERE i < 30) SELECT hex(zeroblob(1 << 19)) AS t FROM r").all();
        return [(await KV.get("large", "arrayBuffer")).byteLength, results.reduce((sum, { t }) => sum + t.length, 0)];
      },
      state: (_, gateway) => gateway.state("reader", "all").read(),
    };
    export default definePlugin({
      name: "probe", priority: 1, schema: { type: "object" }, state: { reader: { module: "./reader.ts", version: 1 } },
      create: (_, gateway) => ({
        async access({ path, env }) {
          if (path !== "/late") return Response.json(await experiments[path.slice(1)](env, gateway));
          await fetch("${upstream.url}/late");
          return Response.json(await experiments.visit(env));
        },
      }),
    });`,
  "reader.ts": `export default class {
    constructor({ env }) { this.env = env; }
    read() { return this.env.KV.get("visit-1"); }
  }`,
};

const configOf = (...more) => ({
  custom_plugins: ["./probe.ts"],
  routes: [{ uri: "/*", plugins: { probe: {} } }, { uri: "/stream" }, ...more].map((route) => ({
    upstream: upstream.url,
    ...route,
  })),
});

async function serving(project, ...flags) {
  const serve = await serveCli(["-c", project.config, ...flags], { env: { LOG_LEVEL: "error" } });
  onTestFinished(() => serve.stop());
  return serve;
}

const reloaded = (serve, times) =>
  expect.poll(() => serve.stdout.split("Reloaded").length - 1, patiently).toBe(times);

/** Resolves to the upstream's side of the next request, which it leaves open. */
const held = () => new Promise<ServerResponse>((resolve) => (upstream.reply = resolve));

test("with KV and D1, an open stream holds up no reload, and no write is lost or repeated", async () => {
  const project = writeProject(configOf(), FILES);
  const serve = await serving(project);
  const source = held().then((response) => response.write("begun") && response);
  const [stream] = await once(get(`http://127.0.0.1:${serve.port}/stream`, { agent: false }), "response");
  const numbers = [];
  let longestMs = 0;
  let isOn = true;
  const clients = [1, 2, 3].map(async () => {
    while (isOn) {
      const startedAt = Date.now();
      numbers.push((await serve.send("/visit")).json);
      longestMs = Math.max(longestMs, Date.now() - startedAt);
      await new Promise((resolve) => setTimeout(resolve, 60));
    }
  });

  project.write("gateway.yaml", configOf({ uri: "/new" }));
  await reloaded(serve, 1);
  // This replaces the process that holds the stores too.
  project.write("migrations/0002_notes.sql", "ALTER TABLE visits ADD COLUMN note TEXT;");
  await reloaded(serve, 2);
  isOn = false;
  await Promise.all(clients);

  expect(numbers.toSorted((a, b) => a - b)).toEqual(numbers.map((_, index) => index + 1));
  expect((await serve.send("/totals")).json).toEqual([numbers.length, numbers.length, 100_000]);
  // Other tests share the machine. The `reloads-with-stores` drill holds this to a second.
  expect(longestMs).toBeLessThan(5000);
  (await source).end(", ended");
  expect(await text(stream)).toBe("begun, ended");
}, 120_000);

test("a request in flight keeps the bindings that a reload drops", async () => {
  const project = writeProject(configOf(), FILES);
  const serve = await serving(project);
  const source = held();
  const late = serve.send("/late");
  await source;
  project.write("wrangler.toml", "");
  await reloaded(serve, 1);
  expect((await serve.send("/visit")).status).toBe(500);
  (await source).end();
  expect((await late).json).toBe(1);
}, 120_000);

test("the stores open, and answer, as in a workerd that holds them beside the gateway", async () => {
  const project = writeProject(configOf(), FILES);
  const stateFolder = join(project.folder, "state");
  const { bindings } = readBindings(project);
  const alone = await startGateway(configOf(), { files: FILES, stateFolder, bindings });
  onTestFinished(() => alone.stop());
  for (const _ of [1, 2]) await alone.send("/visit");
  const kinds = (await alone.send("/kinds")).json;
  expect(kinds.slice(0, 4)).toEqual(["grüß", { by: "zoë" }, "", null]);
  await alone.stop();

  const serve = await serving(project, "--state-dir", stateFolder);
  expect((await serve.send("/totals")).json).toEqual([2, 2, 100_000]);
  expect((await serve.send("/kinds")).json).toEqual(kinds);
  expect((await serve.send("/state")).json).toBe("x");
  expect((await serve.send("/large")).json).toEqual([25 << 20, 30 << 20]);

  process.kill(workerdsOf(serve.child.pid).owner, "SIGKILL");
  await expect.poll(async () => (await serve.send("/totals")).json, patiently).toEqual([2, 2, 100_000]);
}, 120_000);
