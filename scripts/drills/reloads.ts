// Edits the config of a busy `gatehouse serve`, and breaks it now and then.

import { once } from "node:events";
import { get } from "node:http";
import { writeProject } from "../../test/support/project.ts";
import { until } from "../../test/support/until.ts";
import { type Answer, ask, keepBusy, slowest, tally } from "./support/clients.ts";
import { audit, countedConfig } from "./support/counted.ts";
import { report, stageServe, stageServer, stageUpstream } from "./support/stage.ts";

const EDITS = 12;

/** A plugin that adds a row to D1 and a key to KV for each request, and says at `/stored` how many there are. */
const STORING = {
  "wrangler.toml": 'kv_namespaces = [{ binding = "KV" }]\nd1_databases = [{ binding = "DB" }]',
  "migrations/0.sql": "CREATE TABLE visits (n INTEGER PRIMARY KEY);",
  "storing.ts": `import { definePlugin } from "gatehouse";
    async function access({ path, env: { KV, DB } }) {
      if (path === "/counted")
        await KV.put(String(await DB.prepare("INSERT INTO visits DEFAULT VALUES RETURNING n").first("n")), "x");
      if (path !== "/stored") return;
      let keys = 0;
      for (let page = {}; !page.list_complete; keys += page.keys.length) page = await KV.list({ cursor: page.cursor });
      return Response.json({ keys, rows: await DB.prepare("SELECT count(*) AS n FROM visits").first("n") });
    }
    export default definePlugin({ name: "storing", priority: 1, schema: {}, create: () => ({ access }) });`,
};
const WITH_STORING = {
  custom_plugins: ["./storing.ts"],
  global_rules: [{ id: "storing", plugins: { storing: {} } }],
};

export async function reloads(hasStores = false): Promise<void> {
  const { url } = await stageUpstream();
  const events = await stageServer((_, response) => response.write("begun"));
  const configWith = (...more: object[]): object => ({
    ...countedConfig(url, { uri: "/events", upstream: events.url }, { uri: "/stored" }, ...more),
    ...(hasStores && WITH_STORING),
  });
  const project = writeProject(configWith(), hasStores ? STORING : {});
  const serve = await stageServe(project.config);
  const [stream] = await once(get(`http://127.0.0.1:${serve.port}/events`), "response");
  stream.on("error", () => {}).resume();
  const answers: Answer[] = [];
  const stop = keepBusy(8, 25, async () =>
    answers.push(await ask(serve.port, "/counted", { headers: { "x-wait": 20 } })),
  );

  let broken = 0;
  for (let edit = 1; edit <= EDITS; edit++) {
    if (edit % 4 === 2) {
      project.write(
        "gateway.yaml",
        broken++ % 2 ? countedConfig(url, { uri: "/x", plugins: { none: {} } }) : "routes: [",
      );
      await until(() => serve.stderr.split("Not reloaded").length > broken);
    } else {
      // A migration replaces the process that holds the state too.
      if (hasStores && edit % 4 === 0)
        project.write(`migrations/${edit}.sql`, `ALTER TABLE visits ADD COLUMN c${edit};`);
      project.write("gateway.yaml", configWith({ uri: `/edit-${edit}` }));
      await until(async () => (await ask(serve.port, `/edit-${edit}`)).status === 200);
    }
  }
  await stop();

  const statuses = answers.map(({ status }) => status);
  report(
    statuses.every((status) => status === 200),
    `No request fails across ${EDITS - broken} reloads and ${broken} broken edits`,
    `${tally(statuses)}, the slowest in ${slowest(answers)} ms`,
  );
  report(!stream.destroyed && slowest(answers) < 1000, "A stream stays open throughout, and holds nobody up");
  stream.destroy();
  const { repeated, skipped } = audit(answers);
  report(
    repeated === 0 && skipped === 0,
    "A limit counts each once",
    `${repeated} repeated, ${skipped} skipped`,
  );
  const lines = (await ask(serve.port, "/metrics")).text?.match(/http_requests_total\{.*counted.*/g) ?? [];
  const inMetrics = lines.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  report(inMetrics === answers.length, "The metrics count each once", `${inMetrics} of ${answers.length}`);
  if (!hasStores) return;
  const { keys, rows } = JSON.parse((await ask(serve.port, "/stored")).text ?? "{}");
  report(
    keys === answers.length && rows === answers.length,
    "KV and D1 have each write once",
    `${keys} keys and ${rows} rows of ${answers.length}`,
  );
}
