// What a load costs a server, as Linux's /proc tells it.
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { CONNECTIONS, type Load, type Summary, Wrk } from "./wrk.ts";

export interface Measurement extends Summary {
  readonly cpuMicroseconds: number;
  readonly memoryMb: number;
}

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 9);
const SECONDS = Number(process.env.BENCH_SECONDS ?? 1);
/** V8 is still optimising a Worker after its first few seconds of load. */
const WARM_UP_SECONDS = 6;
/** A shared machine changes speed from one second to the next. Turns this short see the same speed. */
const TURN_MS = 25;
const LONGEST_ROUND_SECONDS = 120;

/** Nanoseconds that all the threads of a process have run for. */
export function cpuTime(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  return threads.reduce(
    (sum, id) => sum + Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8"), 10),
    0,
  );
}

export function memoryMb(pid: number, field: "VmRSS" | "VmHWM" | "RssAnon" = "VmRSS"): number {
  return (
    Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024
  );
}

/** Runs the loads in turns, so that a change in the machine's speed falls on all alike. One list a load. */
export async function interleave(loads: readonly Load[], rounds = ROUNDS): Promise<Measurement[][]> {
  const results = loads.map((): Measurement[] => []);
  for (const load of loads) await measure(load, WARM_UP_SECONDS);
  for (let round = 0; round < rounds; round++) {
    for (const [index, load] of loads.entries()) results[index]?.push(await measure(load));
  }
  return results;
}

export async function measure(load: Load, seconds = SECONDS): Promise<Measurement> {
  const { pid } = load.server;
  await idle(pid);
  const before = cpuTime(pid);
  const summary = await new Wrk(load, seconds).summary;
  const cpu = cpuTime(pid) - before;
  // With few answers, the requests that are half done when the time is up would skew the cost.
  if (summary.requests < 10 * CONNECTIONS && seconds < 8) return measure(load, seconds * 4);
  return { ...summary, cpuMicroseconds: cpu / 1000 / summary.requests, memoryMb: memoryMb(pid) };
}

/** The CPU time of one request of each load, in µs. One list a round. */
export async function compare(loads: readonly Load[]): Promise<number[][]> {
  for (const load of loads) await measure(load, WARM_UP_SECONDS);
  const rounds: number[][] = [];
  for (let round = 0; round < ROUNDS; round++) rounds.push(await takeTurns(loads));
  return rounds;
}

/** A load's run of wrk, and the CPU time that it has cost so far. */
interface Client {
  readonly load: Load;
  wrk?: Wrk;
  cpu: number;
}

async function takeTurns(loads: readonly Load[]): Promise<number[]> {
  const clients = loads.map((load): Client => ({ load, cpu: 0 }));
  // What a server does between turns, such as collecting garbage, is charged to the load that it last served.
  const lastTurns = new Map<number, { client: Client; cpuAtStart: number }>();
  function charge(pid: number): number {
    const [last, now] = [lastTurns.get(pid), cpuTime(pid)];
    if (last) last.client.cpu += now - last.cpuAtStart;
    return now;
  }
  async function turn(client: Client, run: (wrk: Wrk) => Promise<unknown>): Promise<void> {
    const { pid } = client.load.server;
    lastTurns.set(pid, { client, cpuAtStart: charge(pid) });
    client.wrk ??= new Wrk(client.load, LONGEST_ROUND_SECONDS);
    client.wrk.resume();
    await run(client.wrk);
    await idle(pid);
  }

  for (let ms = 0; ms < SECONDS * 1000; ms += TURN_MS) {
    for (const client of clients) await turn(client, (wrk) => sleep(TURN_MS).then(() => wrk.pause()));
  }
  for (const client of clients) await turn(client, (wrk) => wrk.end());
  for (const pid of lastTurns.keys()) charge(pid);
  return Promise.all(clients.map(async ({ wrk, cpu }) => cpu / 1000 / (await (wrk as Wrk).summary).requests));
}

/** Waits until a server has finished what the last load left it. */
async function idle(pid: number): Promise<void> {
  let time = cpuTime(pid);
  for (let tries = 0; tries < 1000; tries++) {
    await sleep(5);
    const last = time;
    time = cpuTime(pid);
    if (time - last < 200_000) return;
  }
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}
