import { spawnSync } from "node:child_process";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { descendantsOf, living, runCli, serveCli } from "../support/cli.ts";
import { useUpstream } from "../support/gateway.ts";
import { writeProject } from "../support/project.ts";

const upstream = await useUpstream();
const patiently = { timeout: 30_000 };
const configOf = (...routes) => ({
  global: { forward_on_error: false },
  routes: routes.map((route) => ({ upstream: upstream.url, ...route })),
});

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

describe("the process that compiles", () => {
  const plugin = (atLoad) => `import { definePlugin } from "gatehouse";
    if (!globalThis.WebSocketPair) { ${atLoad} }
    export default definePlugin({ name: "odd", priority: 1, schema: {}, create: () => ({}) });`;
  const withPlugin = (...routes) => ({ ...configOf(...routes), custom_plugins: ["odd.ts"] });
  const HANG = 'console.log("compiling"); await new Promise((resolve) => setTimeout(resolve, 100_000));';

  test("ends after each load, and a crash of it leaves the last config", async ({ onTestFinished }) => {
    const project = writeProject(withPlugin({ uri: "/old" }), { "odd.ts": plugin("") });
    const serve = await serveCli(["-c", project.config]);
    onTestFinished(() => serve.stop());
    const others = () => living(descendantsOf(serve.child.pid)).length;
    // The keeper, a front and the owner.
    await expect.poll(others, patiently).toBe(3);
    project.write("odd.ts", plugin("process.exit(7);"));
    await expect
      .poll(() => serve.stderr, patiently)
      .toContain("the compiler stopped (exit code 7)\nNot reloaded");
    expect((await serve.send("/old")).status).toBe(200);
    project.write("odd.ts", plugin(""));
    project.write("gateway.yaml", withPlugin({ uri: "/new" }));
    await expect.poll(async () => (await serve.send("/new")).status, patiently).toBe(200);
    await expect.poll(others, patiently).toBe(3);
  }, 120_000);

  test.each(["SIGTERM", "SIGKILL"])(
    "ends with the command on %s",
    async (signal) => {
      const project = writeProject(withPlugin({ uri: "/*" }), { "odd.ts": plugin("") });
      const serve = await serveCli(["-c", project.config]);
      project.write("odd.ts", plugin(HANG));
      await expect.poll(() => serve.stdout, patiently).toContain("compiling");
      const others = descendantsOf(serve.child.pid);
      expect(await serve.stop(signal)).toBe(signal === "SIGTERM" ? 0 : null);
      await expect.poll(() => living(others), patiently).toEqual([]);
    },
    90_000,
  );

  test("misses no edit that is made while it runs", async ({ onTestFinished }) => {
    const project = writeProject(withPlugin({ uri: "/old" }));
    const next = JSON.stringify([project.config, JSON.stringify(configOf({ uri: "/new" }))]);
    project.write("odd.ts", plugin(`process.getBuiltinModule("node:fs").writeFileSync(...${next});`));
    const serve = await serveCli(["-c", project.config]);
    onTestFinished(() => serve.stop());
    await expect.poll(async () => (await serve.send("/new")).status, patiently).toBe(200);
  }, 90_000);
});

const defersAccept =
  process.platform === "linux" && (process.env.CI === "true" || !spawnSync("perl", ["-v"]).error);

test.runIf(defersAccept)(
  "a connection made before a reload can send its request after it",
  async ({ onTestFinished }) => {
    const project = writeProject(configOf({ uri: "/old" }));
    const serve = await serveCli(["--config", project.config]);
    onTestFinished(() => serve.stop());
    const socket = connect(serve.port, "127.0.0.1");
    const answer = text(socket);
    project.write("gateway.yaml", configOf({ uri: "/new" }));
    await expect.poll(() => serve.stdout, patiently).toContain("Reloaded");
    socket.write("GET /new HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
    expect(await answer).toContain("200 OK");
  },
);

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
  const headers = {
    "cf-connecting-ip": "192.0.2.1",
    "x-client": "192.0.2.2, 192.0.2.3",
    "x-forwarded-proto": "https",
  };
  for (const [flags, address] of [
    [[], "127.0.0.1"],
    [["--client-ip-header", "X-Client"], "192.0.2.3"],
    [["--client-ip-header", "X-Client", "--trust-proxy", "10.0.0.0/8"], "127.0.0.1"],
  ]) {
    const serve = await serveCli(["-c", writeProject(configOf({ uri: "/*" })).config, ...flags]);
    onTestFinished(() => serve.stop());
    await serve.send("/", { headers });
    expect(upstream.last.headers).toMatchObject({
      "x-real-ip": address,
      "cf-connecting-ip": address,
      "x-forwarded-proto": "http",
    });
  }
});

test("a trusted proxy names the scheme and host", async ({ onTestFinished }) => {
  const { config } = writeProject(configOf({ uri: "/*", host: "shop.test" }));
  const serve = await serveCli(["-c", config, "--trust-proxy", "127.0.0.0/8", "--trust-proxy", "::1"]);
  onTestFinished(() => serve.stop());
  await serve.send("/", {
    headers: { "x-forwarded-proto": "http, HTTPS", "x-forwarded-host": "a.test, shop.test" },
  });
  expect(upstream.last.headers).toMatchObject({
    "x-forwarded-proto": "https",
    "x-forwarded-host": "shop.test",
    "x-forwarded-port": "443",
  });
  expect((await serve.send("/", { headers: { "x-forwarded-host": "shop.test/a" } })).status).toBe(400);
  expect((await runCli(["serve", "--trust-proxy", "10.0.0.0/33"])).stderr).toContain("CIDR range");
});

test("it does not start on a broken config, or on a port in use", async () => {
  const broken = await runCli(["--config", writeProject({ routes: [] }).config, "--port", "0"]);
  expect(broken).toMatchObject({ status: 1, stderr: expect.stringContaining("the config has no routes") });
  const taken = await runCli(["-c", "config/gateway.yaml", "-p", String(upstream.port)]);
  expect(taken).toMatchObject({ status: 1, stderr: expect.stringContaining("the port is in use") });
});

test.runIf(process.platform === "linux")("two never share a state folder", async ({ onTestFinished }) => {
  const { config, folder } = writeProject(configOf({ uri: "/*" }));
  const first = await serveCli(["-c", config]);
  onTestFinished(() => first.stop());
  await expect(serveCli(["-c", config])).rejects.toThrow("another serve keeps its counters in");
  const apart = await serveCli(["-c", config, "--state-dir", `${folder}/other`]);
  onTestFinished(() => apart.stop());
  expect([(await first.send("/")).status, (await apart.send("/")).status]).toEqual([200, 200]);
});
