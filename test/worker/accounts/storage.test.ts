// What is stored outlives a kill, a new config and a new release.
import { join } from "node:path";
import { expect, test } from "vitest";
import { prepareLaunch } from "../../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../../src/tools/sandbox/workerd.ts";
import { startGateway, useUpstream } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";
import { read } from "../../support/markdown.ts";
import { writeProject } from "../../support/project.ts";
import { until } from "../../support/until.ts";
import { apiOf, monthly, shopOf, TOKENS } from "./support.ts";

const upstream = await useUpstream();
const newFolder = () => join(writeProject("").folder, "state");

async function open(stateFolder, onTestFinished, config = shopOf(upstream)) {
  const gateway = await startGateway(config, { env: TOKENS, stateFolder });
  onTestFinished(gateway.stop);
  const call = (key, path = "/open") => gateway.send(path, { headers: { apikey: key } });
  return { ...gateway, api: apiOf(gateway.port), call };
}

test("a kill amid writes and charges loses nothing that was confirmed", async ({ onTestFinished }) => {
  const folder = newFolder();
  const first = await open(folder, onTestFinished);
  const payer = await first.api.signUp("payer", { quotas: { requests: monthly(1e6) } });
  const [issued, deleted, digests] = [[], [], []];
  const keepOn = async (work) => {
    for (let round = 0; ; round++) await work(round);
  };
  const WRITERS = 4;
  const work = Promise.allSettled([
    ...Array.from({ length: WRITERS }, () => keepOn(() => first.call(payer.key, "/items"))),
    keepOn(async (round) => issued.push((await first.api.signUp(`kept-${round}`)).key)),
    keepOn(async (round) => {
      const { key } = await first.api.signUp(`gone-${round}`);
      await first.api(`DELETE /consumers/gone-${round}`);
      deleted.push(key);
    }),
    keepOn(async (round) => {
      digests.push(
        round
          .toString(16)
          .padEnd(64, "f")
          .replace(/.$/, String(round % 10)),
      );
      await first.api("POST /consumers/payer/keys", { key_sha256: digests.at(-1) });
    }),
  ]);
  await until(() => deleted.length >= 3 && issued.length >= 3, 30_000);
  await first.stop();
  await work;

  const seen = upstream.seen.length;
  const { api, call } = await open(folder, onTestFinished);
  const { used } = (await api("GET /consumers/payer/usage")).json.quotas[0];
  expect([used >= seen, used <= seen + WRITERS]).toEqual([true, true]);
  for (const key of issued) expect((await call(key)).status).toBe(200);
  for (const key of deleted) expect((await call(key)).status).toBe(401);
  // The key that was on its way is either the payer's, or free for another.
  const { keys } = (await api.all("/export?limit=1000")).find((item) => item.consumer?.username === "payer");
  const isStored = keys.some((key) => key.key_sha256 === digests.at(-1));
  const { status } = await api("POST /consumers/kept-0/keys", { key_sha256: digests.at(-1) });
  expect(status).toBe(isStored ? 409 : 201);
});

/** Writes rows as they are given. */
const SEEDER = `
import { DurableObject } from "cloudflare:workers";
export class Limiter extends DurableObject {}
export class Metrics extends DurableObject {}
export class PluginState extends DurableObject {
  seed({ rows, sql = [] }) {
    for (const [key, value] of Object.entries(rows)) this.ctx.storage.kv.put(key, value);
    for (const statement of sql) this.ctx.storage.sql.exec(...statement);
  }
}
export default {
  async fetch(request, _, { exports }) {
    for (const [name, content] of Object.entries(await request.json())) await exports.PluginState.getByName(name).seed(content);
    return new Response();
  },
};`;

async function seeded(fixture) {
  const folder = newFolder();
  const workerd = new Workerd(prepareLaunch(`${folder}-run`, SEEDER, {}, folder), { onOutput() {} });
  const body = read(`test/worker/accounts/fixtures/${fixture}`);
  const { status } = await send(await workerd.listening, "/", { body }).finally(() => workerd.kill());
  expect(status).toBe(200);
  return folder;
}

test("format 1 opens whole", async ({ onTestFinished }) => {
  const { api, call } = await open(await seeded("format-1.json"), onTestFinished);
  const exported = read("test/worker/accounts/fixtures/export-1.jsonl").trim().split("\n").map(JSON.parse);
  expect(await api.all("/export?limit=1")).toEqual(exported);
  expect((await api("GET /usage?period=2026-11")).json.items).toMatchObject([
    {
      username: "ada",
      quotas: [
        { name: "requests", used: 9 },
        { name: "pages", used: 7, parts: { colour: 2, grey: 5 } },
      ],
    },
  ]);
  expect((await call("ada-key")).status).toBe(200);
  expect(upstream.last.headers).toMatchObject({
    "x-consumer-username": "ada",
    "x-consumer-custom-id": "c-1",
  });
  expect((await api.signUp("bo", {}, { key_sha256: exported[0].keys[0].key_sha256 })).status).toBe(409);
});

test.for([
  ["drops its group", { consumer_groups: [{ id: "large" }] }],
  ["takes its name", { consumers: [{ username: "guest" }, { username: "ada" }] }],
])("a stored consumer gets 403 once the config %s", async ([, change], { onTestFinished }) => {
  const { call, api } = await open(await seeded("format-1.json"), onTestFinished, shopOf(upstream, change));
  expect((await call("ada-key", "/guest")).status).toBe(403);
  expect((await api("DELETE /consumers/ada")).status).toBe(204);
});
