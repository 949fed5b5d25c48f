import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { bindingNotes, readBindings } from "../../../src/tools/sandbox/bindings.ts";
import { runCli, serveCli } from "../../support/cli.ts";
import { writeProject } from "../../support/project.ts";
import { until } from "../../support/until.ts";

/** Each path is one experiment, whose result is the answer. */
const PLUGIN = `import { definePlugin } from "gatehouse";
const url = (name) => "https://cache.test/" + name;
const put = (name, body, headers = {}, status = 200) => caches.default.put(url(name), new Response(body, { status, headers }));
const match = (name, headers) => caches.default.match(new Request(url(name), { headers }));
const text = async (name, headers) => (await (await match(name, headers))?.text()) ?? null;
const experiments = {
  async count({ KV, DB, GREETING, LIMITS }) {
    await KV.put("n", String(Number(await KV.get("n")) + 1));
    await KV.put("large", "x".repeat(100_000));
    await DB.prepare("INSERT INTO visits (note) VALUES (?)").bind("a;b").run();
    const rows = await DB.prepare("SELECT count(*) AS n FROM visits").first("n");
    return { kv: await KV.get("n"), large: (await KV.get("large")).length, rows, GREETING, LIMITS };
  },
  rows: async ({ DB }) => DB.prepare("SELECT count(*) AS n FROM visits").first("n"),
  async stored() {
    const cases = {
      plain: [{}], error: [{}, 500], timedError: [{ "cache-control": "max-age=9" }, 500],
      noStore: [{ "cache-control": "no-store" }], personal: [{ "cache-control": "private, max-age=9" }],
      cookie: [{ "set-cookie": "a=1" }], cookieDropped: [{ "set-cookie": "a=1", "cache-control": "private=Set-Cookie" }],
      shared: [{ "cache-control": "max-age=9, s-maxage=0" }], expired: [{ expires: "Thu, 01 Jan 1970 00:00:00 GMT" }],
    };
    const kept = [];
    for (const [name, rest] of Object.entries(cases)) {
      await put(name, "x", ...rest);
      const hit = await match(name);
      if (hit) kept.push(name + (hit.headers.get("set-cookie") ?? ""));
    }
    return kept;
  },
  async vary() {
    const request = new Request(url("vary"), { headers: { accept: "a" } });
    await caches.default.put(request, new Response("for a", { headers: { vary: "accept" } }));
    const other = await caches.open("other");
    return [await text("vary", { accept: "b" }), (await other.match(url("vary"))) ?? null, await other.delete(url("vary")),
      await caches.default.delete(url("vary")), await caches.default.delete(url("vary")), await text("vary")];
  },
  async conditional() {
    await put("tagged", "0123456789", { etag: '"v1"', "content-length": "10" });
    await put("packed", "café", { "content-encoding": "gzip" });
    const status = async (headers) => (await match("tagged", headers)).status;
    return [await status({ "if-none-match": 'W/"v1"' }), await status({ "if-none-match": '"v2"' }),
      await text("tagged", { range: "bytes=2-4" }), await status({ range: "bytes=20-" }), await text("packed")];
  },
  async bounded() {
    await put("huge", new Uint8Array(33 << 20));
    for (let index = 0; index < 5; index++) await put("part" + index, new Uint8Array(30 << 20));
    const has = (name) => caches.default.delete(url(name));
    return [await has("huge"), await has("part0"), await has("part1"), await has("part4")];
  },
  async broken() {
    const body = new ReadableStream({ start: (c) => c.enqueue(new Uint8Array(9)), pull: (c) => c.error(new Error("cut")) });
    await put("broken", body).catch(() => {});
    return text("broken");
  },
};
export default definePlugin({
  name: "probe", priority: 7, schema: { type: "object" },
  create: () => ({ access: async ({ path, env }) => Response.json(await experiments[path.slice(1)](env), { status: 418 }) }),
});`;

const WRANGLER = `
vars = { GREETING = "grüß \\"dich\\"\\n", LIMITS = { max = 3 } }
kv_namespaces = [{ binding = "KV", id = "one" }]
d1_databases = [{ binding = "DB", database_id = "two" }]
r2_buckets = [{ binding = "FILES", bucket_name = "files" }]
queues.producers = [{ binding = "JOBS", queue = "jobs" }]
[env.staging]
ai = { binding = "AI" }
`;

const config = {
  custom_plugins: ["probe.ts"],
  routes: [{ uri: "/*", upstream: "http://a.test", plugins: { probe: {} } }],
};
const project = writeProject(config, {
  "probe.ts": PLUGIN,
  "wrangler.toml": WRANGLER,
  "migrations/0001_visits.sql":
    "-- Visits\nCREATE TABLE visits (note TEXT);\nINSERT INTO visits VALUES ('first');\n",
});
const gateway = await serveCli(["--config", project.config]);
afterAll(() => gateway.stop());
const result = async (name) => JSON.parse((await gateway.send(`/${name}`)).text);

describe("the Cache API", () => {
  test("stores what Cloudflare's does", async () => {
    expect(await result("stored")).toEqual(["plain", "timedError", "cookieDropped"]);
  });

  test("knows an entry by its cache and URL, and says whether it deleted one", async () => {
    expect(await result("vary")).toEqual(["for a", null, false, true, false, null]);
  });

  test("answers conditions and ranges, and keeps an encoding", async () => {
    expect(await result("conditional")).toEqual([304, 200, "234", 416, "café"]);
  });

  test("is bounded", async () => expect(await result("bounded")).toEqual([false, false, true, true]));

  test("stores nothing of a body that broke off", async () => expect(await result("broken")).toBe(null));
});

test("serve gives vars, KV and a migrated D1, and keeps their data through a new migration", async () => {
  expect(gateway.stderr).toContain("not available here: FILES (r2_buckets), JOBS (queues)");
  expect(await Promise.all([result("rows"), result("rows"), result("rows")])).toEqual([1, 1, 1]);
  const vars = { GREETING: 'grüß "dich"\n', LIMITS: { max: 3 } };
  expect(await result("count")).toEqual({ kv: "1", large: 100_000, rows: 2, ...vars });
  project.write("migrations/0002_more.sql", "INSERT INTO visits VALUES ('second');");
  await until(() => gateway.stdout.includes("Reloaded"));
  expect(await result("count")).toMatchObject({ kv: "2", rows: 4 });
});

test("explain gives the same, empty", async () => {
  const { response, notes } = JSON.parse(
    (await runCli(["explain", "/count", "-c", project.config, "--json"])).stdout,
  );
  expect(JSON.parse(response.body)).toMatchObject({ kv: "1" });
  expect(notes.join()).toContain("FILES (r2_buckets)");
});

test("an environment inherits no bindings", () => {
  const declared = readBindings({ config: project.config, environment: "staging" });
  expect(declared.bindings).toEqual({ vars: {}, kv: [], d1: [] });
  expect(declared.unavailable).toEqual([{ name: "AI", kind: "ai" }]);
});

test("JSON with comments is read from a folder above, and a broken file is named without being quoted", () => {
  const { folder, write } = writeProject("", {
    "wrangler.jsonc": '\ufeff{ // ours\r\n "kv_namespaces": [{ "binding": "KV" },] }',
  });
  const read = () => readBindings({ config: join(folder, "config/gateway.yaml") });
  expect(read().bindings.kv).toEqual([{ name: "KV", id: "KV" }]);
  write("config/wrangler.toml", "[vars]\nTOKEN = s3cret\n");
  expect(bindingNotes(read(), [])).toEqual([expect.stringMatching(/wrangler.toml:2: (?!.*s3cret)/s)]);
});
