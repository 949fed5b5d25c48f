// Loads a server with wrk, and reads what that cost it from Linux's /proc.
import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { writeProject } from "../../test/support/project.ts";
import type { Server } from "./contenders.ts";

export interface Load {
  readonly server: Server;
  readonly path: string;
  /** Without one, the requests are GETs. */
  readonly body: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Values of `Authorization`, of which each request takes the next. */
  readonly credentials?: readonly string[];
  /** Whether every answer must be a refusal. Otherwise none may be. */
  readonly isRefused?: boolean;
}

export interface Measurement {
  readonly cpuMicroseconds: number;
  readonly perSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly memoryMb: number;
}

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 11);
const SECONDS = Number(process.env.BENCH_SECONDS ?? 1);
/** V8 is still optimising a Worker after its first few seconds of load. */
const WARM_UP_SECONDS = 6;
const CONNECTIONS = 32;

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

const IN_TURN = `
    local requests, turn = {}, 0
    function init()
      for line in io.lines("credentials") do
        wrk.headers["Authorization"] = line
        requests[#requests + 1] = wrk.format()
      end
    end
    function request()
      turn = turn % #requests + 1
      return requests[turn]
    end`;

export async function measure(load: Load, seconds = SECONDS): Promise<Measurement> {
  const { server, path, body, headers, credentials, isRefused } = load;
  const script = `
    local body = io.open("body.json"):read("*a")
    if body ~= "" then wrk.method, wrk.body = "POST", body end
    function done(summary, latency)
      local e = summary.errors
      print(string.format("[%d,%d,%d,%d,%d,%d]", summary.requests, summary.duration, e.status,
        e.connect + e.read + e.write, latency:percentile(50), latency:percentile(99)))
    end${credentials ? IN_TURN : ""}`;
  const { folder } = writeProject("", {
    "body.json": body,
    "load.lua": script,
    credentials: credentials?.join("\n") ?? "",
  });
  const lines = Object.entries({ "content-type": "application/json", ...headers }).map(
    ([name, value]) => `-H${name}: ${value}`,
  );
  const flags = [
    "-t1",
    `-c${CONNECTIONS}`,
    `-d${seconds}s`,
    "--timeout=30s",
    `-s${join(folder, "load.lua")}`,
    ...lines,
  ];

  const before = await idleCpuTime(server.pid);
  const { stdout } = await promisify(execFile)("wrk", [...flags, server.url + path], { cwd: folder });
  const cpu = cpuTime(server.pid) - before;
  const [requests, duration, refused, broken, p50, p99] = JSON.parse(stdout.trim().split("\n").at(-1) ?? "");
  // With few answers, the requests that are half done when the time is up would skew the cost.
  if (requests < 10 * CONNECTIONS && seconds < 8) return measure(load, seconds * 4);
  if (broken > 0 || refused !== (isRefused ? requests : 0)) {
    throw new Error(`${path}: of ${requests} requests, ${refused} were refused and ${broken} broke`);
  }
  return {
    cpuMicroseconds: cpu / 1000 / requests,
    perSecond: (requests * 1e6) / duration,
    p50Ms: p50 / 1000,
    p99Ms: p99 / 1000,
    memoryMb: memoryMb(server.pid),
  };
}

/** Waits until a server has finished what the last load left it. */
async function idleCpuTime(pid: number): Promise<number> {
  let time = cpuTime(pid);
  for (let tries = 0; tries < 200; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 30));
    const last = time;
    time = cpuTime(pid);
    if (time - last < 3e6) break;
  }
  return time;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}
