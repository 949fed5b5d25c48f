import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { prepareLaunch } from "../../../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../../../src/tools/sandbox/workerd.ts";
import { useUpstream } from "../../../support/gateway.ts";
import { send } from "../../../support/http.ts";
import { compileConfig } from "../../../support/project.ts";
import { seeded } from "../../../support/random.ts";
import { startIsolates, startWorkers, worker, wrapped } from "../support/isolates.ts";
import { samplesOf } from "../support/samples.ts";

const upstream = await useUpstream();
const compileFor = (target) =>
  compileConfig(
    { routes: [{ path: "/a", method: "POST", schema: "any.json", upstream: upstream.url }] },
    { files: { "any.json": { type: "object" } }, target },
  );
const { gateway, folder } = await compileFor("serve");
const code = await gateway.bundle();
const REQUESTS = 'http_requests_total{method="POST",route="/a",status="200"}';

const TOKEN = { GATEHOUSE_ADMIN_TOKEN: "t" };

async function portOf(starting) {
  const { port, stop } = await starting;
  onTestFinished(stop);
  return port;
}

test("a deployment makes no call without a token, and four for a reading", async () => {
  const deployed = await (await compileFor("deploy")).gateway.bundle();
  const isolates = {
    reader: TOKEN,
    bare: {},
    blank: { GATEHOUSE_ADMIN_TOKEN: " " },
    managed: { GATEHOUSE_MANAGE_TOKEN: "m" },
  };
  const port = await portOf(startIsolates(deployed, isolates));
  const calls = async () => (await send(port, "/calls")).json;
  for (const name of ["bare", "blank", "managed"])
    expect((await send(port, "/a", { json: {}, headers: { "x-isolate": name } })).status).toBe(200);
  // The batches of the first two would have been due before that of the last.
  await expect.poll(calls, { timeout: 20_000 }).toBeGreaterThan(0);
  expect(await calls()).toBe(1);

  const headers = { authorization: "Bearer t" };
  await send(port, "/_gatehouse/v1/activity", { headers });
  expect(await calls()).toBe(5);
  await expect
    .poll(async () => samplesOf((await send(port, "/metrics", { headers })).text)[REQUESTS])
    .toBe(1);
});

test("requests spread over eight isolates add up exactly", async () => {
  const names = Array.from({ length: 8 }, (_, index) => `isolate${index}`);
  const port = await portOf(
    startIsolates(code, Object.fromEntries([...names, "reader"].map((name) => [name, TOKEN]))),
  );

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
  const port = await portOf(startWorkers([worker("flaky", wrapped(flaky), code, TOKEN)]));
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
