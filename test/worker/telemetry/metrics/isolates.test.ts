import { join } from "node:path";
import { Miniflare } from "miniflare";
import { expect, onTestFinished, test } from "vitest";
import { COMPATIBILITY_DATE, prepareLaunch } from "../../../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../../../src/tools/sandbox/workerd.ts";
import { useUpstream } from "../../../support/gateway.ts";
import { send } from "../../../support/http.ts";
import { compileConfig } from "../../../support/project.ts";
import { seeded } from "../../../support/random.ts";
import { samplesOf } from "../support/samples.ts";

const upstream = await useUpstream();
const { gateway, folder } = await compileConfig(
  { routes: [{ path: "/a", method: "POST", schema: "any.json", upstream: upstream.url }] },
  { files: { "any.json": { type: "object" } } },
);
const code = await gateway.bundle();
const REQUESTS = 'http_requests_total{method="POST",route="/a",status="200"}';

/** Runs the gateway with another namespace in place of its own Metrics. */
const wrapped = (namespace) => `
  import app from "./gateway.js";
  export * from "./gateway.js";
  export default {
    fetch: (request, env, context) =>
      app.fetch(request, env, { waitUntil: (work) => context.waitUntil(work), exports: { Metrics: ${namespace} } }),
  };`;

function worker(name, main, env) {
  const modules = {
    "main.js": { type: "esm", contents: main },
    "gateway.js": { type: "esm", contents: code },
  };
  return {
    config: {
      name,
      compatibilityDate: COMPATIBILITY_DATE,
      manifest: { mainModule: "main.js", modules },
      exports: { Metrics: { type: "durable-object", storage: "sqlite" } },
      env: {
        GATEHOUSE_ADMIN_TOKEN: { type: "text", value: "t" },
        LOG_LEVEL: { type: "text", value: "off" },
        ...env,
      },
    },
  };
}

async function start(workers) {
  const miniflare = new Miniflare({ cf: false, host: "127.0.0.1", port: 0, workers });
  onTestFinished(() => miniflare.dispose());
  return (await miniflare.ready).port;
}

test("requests spread over eight isolates add up exactly", async () => {
  // Each Worker is an isolate, and all are bound to the objects of one, which serves nothing but the scrape.
  const names = Array.from({ length: 8 }, (_, index) => `isolate${index}`);
  const SHARED = { type: "durable-object", worker: "reader", exportName: "Metrics" };
  const all = [...names, "reader"];
  const front = worker(
    "front",
    `export { Metrics } from "./gateway.js";
    export default { fetch: (request, env) => env[request.headers.get("x-isolate")].fetch(request) };`,
    Object.fromEntries(all.map((name) => [name, { type: "worker", worker: name }])),
  );
  const port = await start([front, ...all.map((name) => worker(name, wrapped("env.SHARED"), { SHARED }))]);

  const random = seeded(8);
  const choices = [...names, ...Array.from({ length: 112 }, () => random.pick(names))];
  await Promise.all(choices.map((name) => send(port, "/a", { json: {}, headers: { "x-isolate": name } })));

  const headers = { authorization: "Bearer t", "x-isolate": "reader" };
  await expect
    .poll(async () => samplesOf((await send(port, "/metrics", { headers })).text), {
      timeout: 30_000,
      interval: 500,
    })
    .toMatchObject({ [REQUESTS]: 120, schema_cache_misses_total: 8, schema_cache_hits_total: 112 });
});

test("requests do not notice a failing object, and a batch whose answer was lost counts once", async () => {
  const flaky = `{
    getByName(name) {
      const object = context.exports.Metrics.getByName(name);
      const fate = request.headers.get("x-fate");
      return {
        read: (families) => object.read(families),
        async add(batch) {
          if (fate !== "lost") await object.add(batch);
          if (fate) throw new Error("the call was " + fate);
        },
      };
    },
  }`;
  const port = await start([worker("flaky", wrapped(flaky))]);
  const scrape = (headers) => send(port, "/metrics", { headers: { authorization: "Bearer t", ...headers } });

  for (const fate of ["lost", "unanswered", "unanswered"]) {
    expect((await send(port, "/a", { json: {}, headers: { "x-fate": fate } })).status).toBe(200);
    expect((await scrape({ "x-fate": fate })).status).toBe(503);
  }
  expect(samplesOf((await scrape()).text)[REQUESTS]).toBe(3);
});

test("totals outlive a killed process", async () => {
  for (const expected of [1, 2]) {
    const workerd = new Workerd(prepareLaunch(join(folder, "run"), code, { LOG_LEVEL: "off" }));
    onTestFinished(() => workerd.kill());
    const port = await workerd.listening;
    await send(port, "/a", { json: {} });
    expect(samplesOf((await send(port, "/metrics")).text)[REQUESTS]).toBe(expected);
    await workerd.kill();
  }
});
