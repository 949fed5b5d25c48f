// `npm run demo`: starts the example gateway and its upstream, shows a few requests and a customer's bill, and stops.
import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { closedPort } from "../test/support/http.ts";

interface Scene {
  readonly title: string;
  readonly path: string;
  readonly body?: object;
  readonly status: number;
}

const SCENES: readonly Scene[] = [
  {
    title: "A valid body passes",
    path: "/users",
    body: { name: "Ada", email: "ada@example.com" },
    status: 200,
  },
  {
    title: "A strict route refuses a bad one",
    path: "/users",
    body: { name: "", email: "ada" },
    status: 400,
  },
  {
    title: "A permissive route forwards it, with the reason",
    path: "/posts",
    body: { title: "Hi" },
    status: 200,
  },
  { title: "A route without a schema passes through", path: "/public/hours?day=mon", status: 200 },
  { title: "A path parameter takes one segment", path: "/users/42", status: 200 },
  { title: "The shop's OpenAPI document is behind a key", path: "/shop/products", status: 401 },
  {
    title: "A request that keeps to it passes",
    path: "/shop/products?tags=tea,cups&apikey=demo-key",
    status: 200,
  },
  { title: "One that does not is refused", path: "/shop/products?limit=500&apikey=demo-key", status: 400 },
];

const env = {
  ...process.env,
  GATEHOUSE_MANAGE_TOKEN: crypto.randomUUID(),
  DEMO_PORT: String(await closedPort()),
  LOG_LEVEL: "error",
};

/** Starts a server, and waits for the line that gives its URL. */
async function start(...args: string[]): Promise<string> {
  const child = spawn(process.execPath, args, { env, stdio: ["ignore", "pipe", "inherit"] });
  process.on("exit", () => child.kill());
  for await (const line of createInterface(child.stdout)) {
    const [url] = /http:\S+/.exec(line) ?? [];
    if (url) return url;
  }
  throw new Error(`${args[0]} did not start`);
}

await start("scripts/demo-upstream.ts");
// Each run starts with no customers and nothing used.
const state = mkdtempSync(join(tmpdir(), "gatehouse-demo-"));
const gateway = await start("src/cli/main.ts", "serve", "--port", "0", "--no-watch", "--state-dir", state);
process.on("exit", () => rmSync(state, { recursive: true, force: true, maxRetries: 5 }));

for (const { title, path, body, status } of SCENES) {
  const request = body ? { method: "POST", body: JSON.stringify(body) } : { method: "GET" };
  const response = await fetch(gateway + path, request);
  console.log(`\n# ${title}\n> ${request.method} ${path} ${request.body ?? ""}`);
  console.log(`< ${response.status} ${JSON.stringify(await response.json(), null, 2)}`);
  if (response.status !== status) throw new Error(`expected ${status}`);
}

function consumers(...words: string[]): string {
  console.log(`$ gatehouse consumers ${words.join(" ")}`);
  const args = ["src/cli/main.ts", "consumers", ...words, "--url", gateway];
  const output = execFileSync(process.execPath, args, { env, encoding: "utf8" }).trim();
  console.log(output);
  return output;
}

console.log("\n# A customer signs up, with no deploy");
consumers("add", "ada", "--group", "trial");
const apikey = consumers("issue", "ada");

console.log("\n# The trial has five requests a month");
for (const status of [200, 200, 200, 200, 200, 429]) {
  const response = await fetch(`${gateway}/shop/products`, { headers: { apikey } });
  await response.arrayBuffer();
  console.log(
    `> GET /shop/products\n< ${response.status} X-Quota-Remaining: ${response.headers.get("x-quota-remaining")}`,
  );
  if (response.status !== status) throw new Error(`expected ${status}`);
}

console.log("\n# The bill");
consumers("usage");
process.exit(0);
