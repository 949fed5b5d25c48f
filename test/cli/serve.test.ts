import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { runCli, serveCli } from "../support/cli.ts";
import { useUpstream } from "../support/gateway.ts";
import { writeProject } from "../support/project.ts";

const upstream = await useUpstream();
const patiently = { timeout: 30_000 };
const configOf = (...routes) => ({
  global: { forward_on_error: false },
  routes: routes.map((route) => ({ upstream: upstream.url, ...route })),
});

function descendantsOf(pid) {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" }).trim().split("\n");
  const pairs = rows.map((row) => row.trim().split(/\s+/).map(Number));
  const below = (parent) =>
    pairs.filter(([, ppid]) => ppid === parent).flatMap(([child]) => [child, ...below(child)]);
  return below(pid);
}

function living(pids) {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,stat="], { encoding: "utf8" }).trim().split("\n");
  return rows.filter((row) => pids.includes(Number.parseInt(row, 10)) && !row.includes("Z"));
}

test("edits take effect without a failed request, and a broken one changes nothing", async ({
  onTestFinished,
}) => {
  const user = { path: "/user", method: "POST", schema: "user.json" };
  const project = writeProject(configOf({ uri: "/steady" }, user), { "user.json": {} });
  const serve = await serveCli(["--config", project.config], { env: { LOG_LEVEL: "error" } });
  onTestFinished(() => serve.stop());
  const statuses = new Set();
  const client = setInterval(
    () =>
      serve.send("/steady").then(
        ({ status }) => statuses.add(status),
        (error) => statuses.add(error),
      ),
    20,
  );
  onTestFinished(() => clearInterval(client));
  const statusOf = async (path, request) => (await serve.send(path, request)).status;

  project.write("user.json", { required: ["name"] });
  await expect.poll(() => statusOf("/user", { json: {} }), patiently).toBe(400);

  const crash = `import { definePlugin } from "gatehouse"; if (globalThis.WebSocketPair) throw new Error("at load");
    export default definePlugin({ name: "crash", priority: 1, schema: {}, create: () => ({}) });`;
  project.write("crash.ts", crash);
  const broken = [
    "routes: [",
    configOf({ ...user, schema: "gone.json" }),
    { ...configOf(user), custom_plugins: ["crash.ts"] },
  ];
  for (const [index, config] of broken.entries()) {
    project.write("gateway.yaml", config);
    await expect.poll(() => serve.stderr.split("Not reloaded").length, patiently).toBeGreaterThan(index + 1);
    expect(await statusOf("/user", { json: {} })).toBe(400);
  }

  project.write("gateway.yaml", configOf({ uri: "/steady" }, { uri: "/new" }));
  await expect.poll(() => statusOf("/new"), patiently).toBe(200);
  expect([...statuses]).toEqual([200]);
}, 120_000);

describe("stopping", () => {
  const start = () => serveCli(["-c", writeProject(configOf({ uri: "/*" })).config, "--no-watch"]);

  test.each(["SIGTERM", "SIGINT"])("%s finishes what is in flight", async (signal) => {
    const serve = await start();
    const answer = serve.send("/slow");
    const response = await new Promise((resolve) => (upstream.reply = resolve));
    const stopped = serve.stop(signal);
    setTimeout(() => response.end("finished"), 400);
    expect([(await answer).text, await stopped]).toEqual(["finished", 0]);
  });

  test("SIGKILL leaves no process behind", async () => {
    const serve = await start();
    const others = descendantsOf(serve.child.pid);
    expect(living(others).length).toBeGreaterThanOrEqual(2);
    await serve.stop("SIGKILL");
    await expect.poll(() => living(others), patiently).toEqual([]);
  });
});

test("the client is the peer, unless a header is named", async ({ onTestFinished }) => {
  const headers = { "cf-connecting-ip": "192.0.2.1", "x-client": "192.0.2.2, 192.0.2.3" };
  for (const [flags, address] of [
    [[], "127.0.0.1"],
    [["--client-ip-header", "X-Client"], "192.0.2.3"],
  ]) {
    const serve = await serveCli(["-c", writeProject(configOf({ uri: "/*" })).config, ...flags]);
    onTestFinished(() => serve.stop());
    await serve.send("/", { headers });
    expect(upstream.last.headers).toMatchObject({ "x-real-ip": address, "cf-connecting-ip": address });
  }
});

test("it does not start on a broken config, or on a port in use", async () => {
  const broken = await runCli(["--config", writeProject({ routes: [] }).config, "--port", "0"]);
  expect(broken).toMatchObject({ status: 1, stderr: expect.stringContaining("the config has no routes") });
  const taken = await runCli(["-c", "config/gateway.yaml", "-p", String(upstream.port)]);
  expect(taken).toMatchObject({ status: 1, stderr: expect.stringContaining("the port is in use") });
});
