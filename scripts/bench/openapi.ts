// What mounting a very large document costs: GitHub's, which is installed on the first run.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { listen } from "../../test/support/http.ts";
import { OFFLINE } from "../offline.ts";
import { startGatehouse } from "./contenders.ts";
import { cpuTime } from "./measure.ts";

const PACKAGE = "@octokit/openapi@24.0.0";
const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const FOLDER = join(ROOT, ".gatehouse/bench-openapi");
const DOCUMENT = join(FOLDER, "api.github.com.json");
const ROUNDS = 7;
const REQUESTS = 1000;

function run(command: string, ...args: string[]): string {
  const env = { ...process.env, ...OFFLINE };
  return execFileSync(command, args, {
    cwd: FOLDER,
    env,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "pipe"],
  });
}

/** The package unpacks to 400 MB, of which one file is needed. */
function install(): void {
  mkdirSync(FOLDER, { recursive: true });
  if (existsSync(DOCUMENT)) return;
  const archive = run("npm", "pack", PACKAGE, "--silent").trim();
  run("tar", "xzf", archive, "--strip-components=2", "package/generated/api.github.com.json");
  rmSync(join(FOLDER, archive));
}

/** Builds as `wrangler deploy` would, and has wrangler profile the start of the result. */
function measureBuild(route: object): { seconds: number; kilobytes: number; startMs: number } {
  const config = join(FOLDER, "gateway.json");
  writeFileSync(config, JSON.stringify({ routes: [{ ...route, upstream: "https://api.example.com" }] }));
  const started = performance.now();
  run(process.execPath, join(ROOT, "src/cli/main.ts"), "build", "--config", config);
  const seconds = (performance.now() - started) / 1000;

  const wrangler = {
    name: "bench",
    main: ".gatehouse/worker.js",
    compatibility_date: "2026-12-01",
    no_bundle: true,
  };
  writeFileSync(
    join(FOLDER, "wrangler.json"),
    JSON.stringify({ ...wrangler, find_additional_modules: false }),
  );
  run(
    process.execPath,
    join(ROOT, "node_modules/wrangler/bin/wrangler.js"),
    "check",
    "startup",
    "--outfile=start.cpuprofile",
  );
  const profile = JSON.parse(readFileSync(join(FOLDER, "start.cpuprofile"), "utf8"));
  const idle = profile.nodes.find((node) => node.callFrame.functionName === "(idle)")?.id;
  const startMs =
    profile.timeDeltas.reduce((sum, delta, at) => (profile.samples[at] === idle ? sum : sum + delta), 0) /
    1000;
  return { seconds, kilobytes: gzipSync(readFileSync(join(FOLDER, wrangler.main))).length / 1000, startMs };
}

/** The median CPU time of workerd for a GET of each path, in microseconds, taken in turns. Linux only. */
async function measureRequests(paths: string[]): Promise<number[]> {
  const upstream = await listen((_, response) => response.writeHead(204).end());
  const gateway = await startGatehouse({ routes: [{ openapi: DOCUMENT, upstream: upstream.url }] });
  try {
    const cpu = (): number => cpuTime(gateway.pid) / 1000;
    const samples = paths.map((): number[] => []);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [index, path] of paths.entries()) {
        const before = cpu();
        for (let sent = 0; sent < REQUESTS; sent++) {
          const response = await fetch(gateway.url + path);
          if (response.status !== 204) throw new Error(`${path}: ${await response.text()}`);
        }
        samples[index].push((cpu() - before) / REQUESTS);
      }
    }
    return samples.map((each) => each.sort((a, b) => a - b)[ROUNDS >> 1]);
  } finally {
    gateway.stop();
    upstream.stop();
  }
}

install();
const plain = measureBuild({ uri: "/*" });
const builds = {
  "One plain route": plain,
  "Requests alone": measureBuild({ openapi: DOCUMENT, config: { validate_responses: false } }),
  "With responses": measureBuild({ openapi: DOCUMENT }),
};
console.table(
  Object.entries(builds).map(([name, { seconds, kilobytes, startMs }]) => ({
    bundle: name,
    "build, s": Number(seconds.toFixed(1)),
    "gzipped, KB": Math.round(kilobytes),
    "added, KB": Math.round(kilobytes - plain.kilobytes),
    "start, ms": Math.round(startMs),
  })),
);

if (process.platform === "linux") {
  const { paths } = JSON.parse(readFileSync(DOCUMENT, "utf8"));
  const readable = Object.keys(paths).filter((path) => paths[path].get);
  const ends = [readable[0], readable.at(-1)].map((template) => template.replace(/\{.*?\}/g, "1"));
  const [first, last] = await measureRequests(ends);
  console.log(`First operation, GET ${ends[0]}: ${first.toFixed(0)} µs of CPU a request`);
  console.log(
    `Last operation, GET ${ends[1]}: ${last.toFixed(0)} µs, ${(last / first).toFixed(2)} times the first`,
  );
}
