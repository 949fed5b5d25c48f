// `gatehouse serve` with a counter for each of many clients.
import { readdirSync, statSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { LINGER } from "../../src/plugins/shared/limiter/store.ts";
import { descendantsOf, workerdsOf } from "../../test/support/cli.ts";
import { writeProject } from "../../test/support/project.ts";
import { memoryMb } from "../bench/measure.ts";
import { ask, times } from "./support/clients.ts";
import { MB, report, STRICT, stageServe, stageUpstream } from "./support/stage.ts";

const KEYS = 50_000;
const CONNECTIONS = 25;

export async function manyClients(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const plugins = { "limit-count": { count: 1, time_window: 3600, key: "arg_key", rejected_code: 429 } };
  const project = writeProject({ ...STRICT, routes: [{ uri: "/counted", upstream, plugins }] });
  let serve = await stageServe(project.config);
  const agent = new Agent({ keepAlive: true });
  const count = async (status: number, step: number): Promise<number> => {
    let matching = 0;
    await times(CONNECTIONS, async (first) => {
      for (let key = first * step; key < KEYS; key += CONNECTIONS * step)
        if ((await ask(serve.port, `/counted?key=${key}`, { agent })).status === status) matching++;
    });
    return matching;
  };

  const admitted = await count(200, 1);
  const all = [serve.child.pid, ...descendantsOf(serve.child.pid)];
  const sum = (pids: number[], measure: (pid: number) => number): number =>
    Math.round(pids.reduce((total, pid) => total + measure(pid), 0));
  const workerdMb = sum(Object.values(workerdsOf(serve.child.pid)), (pid) => memoryMb(pid, "VmHWM"));
  const descriptors = sum(all, (pid) => readdirSync(`/proc/${pid}/fd`).length);
  const files = readdirSync(join(project.folder, ".gatehouse/state"), {
    recursive: true,
    withFileTypes: true,
  })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => statSync(join(parentPath, name)).size / MB);
  report(
    admitted === KEYS && workerdMb < 300 && descriptors < 500,
    "50,000 keys",
    `${admitted} admitted; workerd's peak ${workerdMb} MB, all processes now ${sum(all, (pid) => memoryMb(pid))} MB ` +
      `(${sum(all, (pid) => memoryMb(pid, "RssAnon"))} MB without their programs' files), ` +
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
