// `gatehouse serve` with a counter for each of many clients.
import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { LINGER } from "../../src/plugins/shared/limiter/store.ts";
import { descendantsOf, ROOT, serveCli } from "../../test/support/cli.ts";
import { writeProject } from "../../test/support/project.ts";
import { until } from "../../test/support/until.ts";
import { ask, times } from "./support/clients.ts";
import { filePagesMb, totalMb } from "./support/memory.ts";
import { MB, report, STRICT, staged, stageServe, stageUpstream } from "./support/stage.ts";

const KEYS = 50_000;
const CONNECTIONS = 25;
const SAMPLE_MS = 250;

export async function manyClients(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const plugins = { "limit-count": { count: 1, time_window: 3600, key: "arg_key", rejected_code: 429 } };
  const project = writeProject({ ...STRICT, routes: [{ uri: "/counted", upstream, plugins }] });
  // As it is installed, and with its log on. Running the sources would add Node's type stripper to each process.
  execFileSync("npm", ["run", "--silent", "prepare"], { cwd: ROOT, stdio: "inherit" });
  const options = { entry: "dist/cli/bin.js", env: { LOG_LEVEL: "info" } };
  let serve = staged(await serveCli(["--config", project.config], options));
  const agent = new Agent({ keepAlive: true });
  const count = async (status: number, step: number): Promise<number> => {
    let matching = 0;
    await times(CONNECTIONS, async (first) => {
      for (let key = first * step; key < KEYS; key += CONNECTIONS * step)
        if ((await ask(serve.port, `/counted?key=${key}`, { agent })).status === status) matching++;
    });
    return matching;
  };

  // The process that compiled has been told to end.
  await until(() => descendantsOf(serve.child.pid).length === 3);
  const all = [serve.child.pid, ...descendantsOf(serve.child.pid)];
  let anonymousMb = 0;
  const sampling = setInterval(() => {
    anonymousMb = Math.max(anonymousMb, totalMb(all, "Anonymous"));
  }, SAMPLE_MS);
  const admitted = await count(200, 1).finally(() => clearInterval(sampling));
  const peakMb = Math.round(anonymousMb + filePagesMb(all));
  const sum = (pids: number[], measure: (pid: number) => number): number =>
    Math.round(pids.reduce((total, pid) => total + measure(pid), 0));
  const descriptors = sum(all, (pid) => readdirSync(`/proc/${pid}/fd`).length);
  const files = readdirSync(join(project.folder, ".gatehouse/state"), {
    recursive: true,
    withFileTypes: true,
  })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => statSync(join(parentPath, name)).size / MB);
  report(
    admitted === KEYS && peakMb < 300 && descriptors < 500,
    "50,000 keys",
    `${admitted} admitted; all processes peak at ${peakMb} MB, of which ${Math.round(anonymousMb)} MB is not files ` +
      `(at the end PSS ${Math.round(totalMb(all, "Pss"))} MB, RSS ${Math.round(totalMb(all, "Rss"))} MB), ` +
      `${descriptors} descriptors, ${files.length} files of ${sum(files, Number)} MB`,
  );

  await serve.stop();
  serve = await stageServe(project.config);
  const refused = await count(429, 50);
  report(
    refused === KEYS / 50,
    "After a restart, each has spent its count",
    `${refused} of ${KEYS / 50} tried`,
  );
  agent.destroy();
}

/** Counters that have stopped mattering leave nothing behind. */
export async function expiredCounters(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const plugins = { "limit-count": { count: 1, time_window: 1, key: "arg_key" } };
  const project = writeProject({ ...STRICT, routes: [{ uri: "/counted", upstream, plugins }] });
  const serve = await stageServe(project.config);
  for (let key = 0; key < 1200; key += 20)
    await times(20, (index) => ask(serve.port, `/counted?key=${key + index}`));
  await sleep(LINGER + 5000);
  await serve.stop();
  const folder = join(project.folder, ".gatehouse/state/gatehouse-LimiterTable");
  const [file = ""] = readdirSync(folder).filter((name) => /^\w{64}\.sqlite$/.test(name));
  const left = new DatabaseSync(join(folder, file)).prepare("SELECT key FROM _cf_KV").all().length;
  report(left === 0, "1,200 counters are deleted once their windows have passed", `${left} rows left`);
}
