// A state folder may hold a file for each counter, as workerd stores `Limiter` objects by itself.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { InputError } from "../input-error.ts";
import { prepareLaunch } from "../sandbox/launch.ts";
import { Workerd } from "../sandbox/workerd.ts";
import { counted } from "../words.ts";
import { carrier } from "./roles.ts";

const BATCH = 50;

/** Moves those counters into the one table. The files go last, so it can be done again after a crash. */
export async function carryOverCounters(stateFolder: string, runFolder: string): Promise<void> {
  const folder = join(stateFolder, "gatehouse-Limiter");
  const names = existsSync(folder) ? readdirSync(folder) : [];
  const ids = names.flatMap((name) => /^([\da-f]{64})\.sqlite$/.exec(name)?.[1] ?? []);
  if (ids.length === 0) return;
  // These are the objects' alarms, which would open them all at once.
  for (const name of names.filter((each) => each.startsWith("metadata."))) rmSync(join(folder, name));

  const live = ids.filter((id) => hasRows(join(folder, `${id}.sqlite`)));
  if (live.length > 0) {
    console.log(`Moving ${counted(live.length, "counter")} into one file`);
    const key = randomUUID();
    const output: string[] = [];
    const launch = prepareLaunch(runFolder, "", {}, stateFolder, { role: await carrier(key) });
    const workerd = new Workerd(launch, { onOutput: (line) => output.push(line) });
    try {
      const port = await workerd.listening;
      for (let at = 0; at < live.length; at += BATCH) await move(port, key, live.slice(at, at + BATCH));
    } catch {
      throw new InputError(`the counters in ${folder} cannot be read\n${output.slice(-3).join("\n")}`);
    } finally {
      await workerd.kill();
    }
  }
  rmSync(folder, { recursive: true });
}

/** A counter that has been deleted leaves a file without workerd's table of rows. */
function hasRows(file: string): boolean {
  return [file, `${file}-wal`].some((each) => existsSync(each) && readFileSync(each).includes("_cf_KV"));
}

async function move(port: number, key: string, ids: readonly string[]): Promise<void> {
  const call = request({
    host: "127.0.0.1",
    port,
    method: "POST",
    headers: { authorization: key },
    agent: false,
  });
  const [response] = await once(call.end(JSON.stringify(ids)), "response");
  if (response.resume().statusCode !== 204) throw new Error("not moved");
}
