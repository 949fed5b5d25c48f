// Loads a server with wrk.
import { type ChildProcess, spawn } from "node:child_process";
import { join } from "node:path";
import { text } from "node:stream/consumers";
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

export interface Summary {
  readonly requests: number;
  readonly perSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
}

export const CONNECTIONS = 32;

const SCRIPT = `
    local body = io.open("body.json"):read("*a")
    if body ~= "" then wrk.method, wrk.body = "POST", body end
    function done(summary, latency)
      local e = summary.errors
      print(string.format("[%d,%d,%d,%d,%d,%d]", summary.requests, summary.duration, e.status,
        e.connect + e.read + e.write, latency:percentile(50), latency:percentile(99)))
    end`;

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

// A paused process would never reach its time limit.
const running = new Set<ChildProcess>();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** One run of wrk. A pause keeps its connections open. */
export class Wrk {
  readonly summary: Promise<Summary>;
  readonly #child: ChildProcess;

  constructor(load: Load, seconds: number) {
    const { server, path, body, headers, credentials } = load;
    const { folder } = writeProject("", {
      "body.json": body,
      "load.lua": credentials ? SCRIPT + IN_TURN : SCRIPT,
      credentials: credentials?.join("\n") ?? "",
    });
    const flags = [
      "-t1",
      `-c${CONNECTIONS}`,
      `-d${seconds}s`,
      "--timeout=30s",
      `-s${join(folder, "load.lua")}`,
    ];
    for (const [name, value] of Object.entries({ "content-type": "application/json", ...headers }))
      flags.push(`-H${name}: ${value}`);
    const child = spawn("wrk", [...flags, server.url + path], { cwd: folder });
    running.add(child.on("exit", () => running.delete(child)));
    this.#child = child;
    this.summary = text(child.stdout).then((output) => summaryOf(output, load));
  }

  pause(): void {
    this.#child.kill("SIGSTOP");
  }

  resume(): void {
    this.#child.kill("SIGCONT");
  }

  end(): Promise<Summary> {
    this.resume();
    // Until wrk's main thread gets one: it sleeps on if another thread takes the signal.
    const timer = setInterval(() => this.#child.kill("SIGINT"), 10);
    return this.summary.finally(() => clearInterval(timer));
  }
}

function summaryOf(output: string, { path, isRefused }: Load): Summary {
  if (output === "") throw new Error(`${path}: wrk ended without a result`);
  const [requests, duration, refused, broken, p50, p99] = JSON.parse(output.trim().split("\n").at(-1) ?? "");
  if (broken > 0 || refused !== (isRefused ? requests : 0))
    throw new Error(`${path}: of ${requests} requests, ${refused} were refused and ${broken} broke`);
  return { requests, perSecond: (requests * 1e6) / duration, p50Ms: p50 / 1000, p99Ms: p99 / 1000 };
}
