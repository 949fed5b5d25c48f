import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { startGateway, useGateway } from "../../support/gateway.ts";
import { read } from "../../support/markdown.ts";
import { compileConfig, writeProject } from "../../support/project.ts";

/** A plugin that calls whichever method of whichever object a request names. */
const filesOf = (version, methods = "") => ({
  "notes.ts": `import { definePlugin } from "gatehouse";
    export default definePlugin({
      name: "notes", priority: 1, schema: { type: "object" },
      state: { book: { module: "./book.ts", version: ${version} } },
      create: (_, gateway) => ({
        async access(exchange) {
          const [name, key, method, ...args] = JSON.parse(exchange.sentHeader("x-call"));
          const stub = await Promise.resolve(gateway.state(name, key));
          return Response.json(await stub[method](...args).then((value) => ({ value }), (e) => ({ error: e.message })));
        },
      }),
    });`,
  "book.ts": `export default class Book {
    calls = 0;
    constructor(context) { this.context = context; this.storage = context.storage; }
    put(key, value) { this.storage.put(key, value); }
    list(options) { return this.storage.list(options); }
    sql(...args) { return this.storage.sql(...args); }
    add() { this.put("n", (this.storage.get("n") ?? 0) + 1); return this.storage.get("n"); }
    count() { return ++this.calls; }
    fail() { this.calls++; this.put("half", 1); throw new Error("halfway"); }
    ask(key) { return this.context.state("book", key).list(); }
    expire() { this.storage.setAlarm(Date.now()); }
    alarm() { this.storage.clear(); }
    ${methods}
  }`,
});
const config = {
  custom_plugins: ["./notes.ts"],
  routes: [{ uri: "/a", upstream: "http://127.0.0.1:9", plugins: { notes: {} } }],
};
const callOn =
  (gateway, name = "book") =>
  async (...call) =>
    (await gateway.send("/a", { headers: { "x-call": JSON.stringify([name, ...call]) } })).json;

const gateway = await useGateway(config, { files: filesOf(1) });
const call = callOn(gateway);

test("each key has its own state, and calls do not interleave", async () => {
  const answers = await Promise.all(Array.from({ length: 20 }, () => call("a", "add")));
  expect(new Set(answers.map(({ value }) => value)).size).toBe(20);
  expect(await call("b".repeat(3000), "add")).toEqual({ value: 1 });
  expect(await call("c", "ask", "a")).toEqual({ value: [["n", 20]] });
});

test("a list goes by pages, and holds only the plugin's own keys", async () => {
  for (const key of ["a1", "a2", "b1"]) await call("list", "put", key, 0);
  const keys = async (options) => (await call("list", "list", options)).value.map(([key]) => key);
  expect(await keys({ limit: 2 })).toEqual(["a1", "a2"]);
  expect(await keys({ prefix: "a", after: "a1" })).toEqual(["a2"]);
  expect(await keys({ prefix: "b" })).toEqual(["b1"]);
  expect(await call("list", "put", "", 0)).toEqual({ error: "A key must not be empty" });
});

test("a call that throws leaves nothing, in storage or in memory", async () => {
  await call("fail", "count");
  expect(await call("fail", "fail")).toEqual({ error: "halfway" });
  expect(await call("fail", "list")).toEqual({ value: [] });
  expect(await call("fail", "count")).toEqual({ value: 1 });
});

test("an alarm can clear an object", async () => {
  await call("old", "add");
  await call("old", "expire");
  await expect.poll(() => call("old", "list"), { timeout: 10_000 }).toEqual({ value: [] });
});

test("only a class's own methods can be called, and only of a declared state", async () => {
  for (const method of ["alarm", "constructor", "calls", "absent"])
    expect(await call("a", method)).toEqual({ error: `The state notes/book has no method ${method}` });
  expect((await callOn(gateway, "diary")("a", "add")).error).toContain("declares the state notes/diary");
});

test("state outlives a kill, is upgraded once, and is never read by older code", async () => {
  const stateFolder = join(writeProject("").folder, "state");
  const run = async (files, ...calls) => {
    const started = await startGateway(config, { files, stateFolder });
    const answers = [];
    for (const each of calls) answers.push(await callOn(started)(...each));
    await started.stop();
    return answers.map((answer) => answer.error ?? answer.value);
  };
  await run(filesOf(1), ["k", "add"], ["table", "sql", "CREATE TABLE t (a)"], ["seen", "list"]);
  expect(await run(filesOf(2), ["table", "list"], ["seen", "list"])).toEqual([
    "The state notes/book is stored in format 1; this release reads 2, and has no upgrade method",
    [],
  ]);
  const upgrading = filesOf(2, 'upgrade(from) { this.put("n", this.storage.get("n") * 100 + from); }');
  expect(await run(upgrading, ["k", "add"], ["k", "fail"], ["k", "add"])).toEqual([102, "halfway", 103]);
  expect(await run(filesOf(1), ["k", "add"])).toEqual([
    "The state notes/book is stored in format 2; this release reads 1",
  ]);
});

test("a wrong declaration is refused where the plugin is listed", async () => {
  const faults = async (files) => (await compileConfig(config, { files })).messages.join();
  expect(await faults(filesOf(0))).toContain("`state.book.version` must be a whole number from 1");
  expect(await faults({ "notes.ts": filesOf(1)["notes.ts"] })).toContain("`state.book.module` must be");
});

describe("the guide's plugin", () => {
  const blocks = read("docs/plugin-state.md").matchAll(/^```ts\n\/\/ (\S+)\n(.*?)^```/gms);
  const files = Object.fromEntries(Array.from(blocks, ([, name, text]) => [name, text]));
  const routes = [{ uri: "/a", upstream: "https://a.example.com", plugins: { visits: {} } }];
  const visits = { custom_plugins: ["./visits.ts"], routes };
  const old = '[[migrations]]\ntag = "v1"\nnew_sqlite_classes = ["Limiter", "Metrics"]\n';

  test("works in explain", async () => {
    const { config } = writeProject(visits, files);
    const { stdout } = await runCli(["explain", "-c", config, "/a", "--json"]);
    expect(stdout).toMatch(/x-visits\W+1/);
  });

  test("is not built until wrangler.toml has the lines that the build prints", async () => {
    const { config, folder, write } = writeProject(visits, { ...files, "wrangler.toml": old });
    const { status, stderr } = await runCli(["build", "-c", config]);
    const [, lines] = stderr.split("wrangler.toml:\n");
    expect([status, lines.trim()]).toEqual([
      1,
      '[[migrations]]\ntag = "v2"\nnew_sqlite_classes = ["PluginState"]',
    ]);
    expect(existsSync(join(folder, ".gatehouse/worker.js"))).toBe(false);
    write("wrangler.toml", old + lines);
    expect((await runCli(["build", "-c", config])).status).toBe(0);
  });

  test("is the only reason for that migration", async () => {
    const { config } = writeProject({ routes: [{ ...routes[0], plugins: {} }] }, { "wrangler.toml": old });
    expect((await runCli(["build", "-c", config])).status).toBe(0);
  });
});
