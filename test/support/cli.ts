import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { send } from "./http.ts";
import { until } from "./until.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export function launchCli(args, { env, cwd = ROOT, entry = "src/cli/main.ts" } = {}) {
  const child = spawn(process.execPath, [ROOT + entry, ...args], {
    cwd,
    env: { ...process.env, ...env },
  });
  const run = { child, stdout: "", stderr: "", closed: once(child, "close").then(([status]) => status) };
  for (const name of ["stdout", "stderr"]) child[name].on("data", (chunk) => (run[name] += chunk));
  return run;
}

/** Runs the command line to its end. */
export async function runCli(args, options) {
  const run = launchCli(args, options);
  return { status: await run.closed, stdout: run.stdout, stderr: run.stderr };
}

/** Starts `gatehouse serve` on a free port. */
export async function serveCli(args, options) {
  const run = launchCli(["serve", "--port", "0", ...args], options);
  await until(() => /Listening on \S+:\d+\n/.test(run.stdout) || run.child.exitCode !== null);
  if (run.child.exitCode !== null) throw new Error(run.stderr);
  const port = Number(/Listening on \S+:(\d+)/.exec(run.stdout)[1]);
  return Object.assign(run, {
    port,
    send: (path, request) => send(port, path, request),
    stop(signal = "SIGTERM") {
      run.child.kill(signal);
      return run.closed;
    },
  });
}

export function descendantsOf(pid) {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" }).trim().split("\n");
  const pairs = rows.map((row) => row.trim().split(/\s+/).map(Number));
  const below = (parent) =>
    pairs.filter(([, ppid]) => ppid === parent).flatMap(([child]) => [child, ...below(child)]);
  return below(pid);
}

/** The two workerds of a `serve` that has not been reloaded. */
export function workerdsOf(pid) {
  const below = descendantsOf(pid);
  const rows = execFileSync("ps", ["-A", "-ww", "-o", "pid=,args="], { encoding: "utf8" }).split("\n");
  const find = (role) =>
    rows
      .filter((row) => row.includes(`/${role}-`))
      .map((row) => Number.parseInt(row, 10))
      .find((each) => below.includes(each));
  return { front: find("front"), owner: find("owner") };
}

export function living(pids) {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,stat="], { encoding: "utf8" }).trim().split("\n");
  return rows.filter((row) => pids.includes(Number.parseInt(row, 10)) && !row.includes("Z"));
}
