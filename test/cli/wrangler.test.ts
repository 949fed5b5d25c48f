// The repository's own wrangler.toml and example, run on a copy so that the checkout stays as it is.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.ts";
import { closedPort, send } from "../support/http.ts";
import { writeProject } from "../support/project.ts";

const run = promisify(execFile);
const patiently = { timeout: 60_000, interval: 200 };

function copyOfCheckout() {
  const { folder } = writeProject("");
  for (const name of [
    "package.json",
    "wrangler.toml",
    "config",
    "schemas",
    "src",
    "scripts",
    "test/support",
  ]) {
    cpSync(join(ROOT, name), join(folder, name), {
      recursive: true,
      filter: (path) => !path.includes(".gatehouse"),
    });
  }
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return folder;
}

test("wrangler deploy --dry-run builds each environment with its overlay, also side by side", async () => {
  const cwd = copyOfCheckout();
  const upstreams = { staging: "https://api.staging.example.com", production: "https://api.example.com" };
  const deploy = (name) => run("wrangler", ["deploy", "--dry-run", "--env", name, "--outdir", name], { cwd });
  for (const { stdout, stderr } of await Promise.all(Object.keys(upstreams).map(deploy)))
    expect(stdout + stderr).not.toMatch(/warning/i);
  for (const [name, upstream] of Object.entries(upstreams)) {
    for (const folder of [name, `config/.gatehouse/env/${name}`])
      expect(readFileSync(join(cwd, folder, "worker.js"), "utf8")).toContain(`"${upstream}"`);
  }
  expect(existsSync(join(cwd, "config/.gatehouse/worker.js"))).toBe(false);
});

test("npm start serves the example, follows edits, and outlives a broken one", async ({ onTestFinished }) => {
  const cwd = copyOfCheckout();
  const [port, demoPort] = [await closedPort(), await closedPort()];
  const flags = ["--port", String(port), "--ip", "127.0.0.1", "--inspector-port", "0"];
  const child = spawn(process.execPath, ["scripts/start.ts", ...flags], {
    cwd,
    env: { ...process.env, DEMO_PORT: demoPort },
  });
  onTestFinished(() => child.kill() && once(child, "exit"));
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const post = (json) => send(port, "/users", { json }).catch(() => ({}));

  await expect.poll(() => post({}), patiently).toMatchObject({ status: 400 });
  expect((await post({ name: "Ada", email: "ada@example.com" })).json.received.validated).toBe("true");

  // The quota needs the migration of the class that holds plugins' state.
  expect((await send(port, "/shop/products?apikey=demo-key")).status).toBe(200);

  writeFileSync(join(cwd, "schemas/user.json"), "{}");
  await expect.poll(() => post({}), patiently).toMatchObject({ status: 200 });

  appendFileSync(join(cwd, "config/gateway.yaml"), "rutes: []\n");
  await expect.poll(() => output, patiently).toContain("last good config");
  await expect.poll(() => post({}), patiently).toMatchObject({ status: 200 });
}, 180_000);

test("the demo shows its scenes", async () => {
  const { stdout } = await run(process.execPath, ["scripts/demo.ts"], { cwd: copyOfCheckout() });
  expect(stdout.match(/^< \d+/gm)).toEqual(
    [200, 400, 200, 200, 200, 401, 200, 400, 200, 200, 200, 200, 200, 429].map((status) => `< ${status}`),
  );
  expect(stdout).toMatch(/^ada +trial +requests +5 /m);
});
