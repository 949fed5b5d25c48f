import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { dirname, join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { runCli, serveCli } from "../../support/cli.ts";
import { useUpstream } from "../../support/gateway.ts";
import { closedPort, send } from "../../support/http.ts";
import { writeProject } from "../../support/project.ts";
import { TOKEN } from "./support.ts";

const env = { GATEHOUSE_ADMIN_TOKEN: TOKEN };
const upstream = await useUpstream();
const nodes = { nodes: { [upstream.address]: 1 } };
const headers = { "x-api-key": TOKEN, "content-type": "application/x-www-form-urlencoded" };
const put = (port, path, json) => send(port, `/apisix/admin/${path}`, { method: "PUT", headers, json });

const port = await closedPort();
const { config } = writeProject({ routes: [{ uri: "/open", upstream: nodes }] });
const shared = await serveCli(["--config", config, "--port", port, "--admin-port", port], { env });
afterAll(() => shared.stop());

test("it needs a token", async () => {
  const { status, stderr } = await runCli(["serve", "-c", config, "--admin-port", "0"], {
    env: { GATEHOUSE_ADMIN_TOKEN: "" },
  });
  expect([status, stderr]).toEqual([1, expect.stringContaining("needs GATEHOUSE_ADMIN_TOKEN")]);
});

test("from no config at all, each write is live when it is answered", async () => {
  const cwd = dirname(writeProject("").config);
  const gateway = await serveCli(["--admin-port", "0", "--no-watch"], { env, cwd });
  onTestFinished(() => gateway.stop());
  const admin = Number(/Admin API on http:\/\/127\.0\.0\.1:(\d+)/.exec(gateway.stdout)[1]);
  const statusOf = async (path, apikey = "") => (await gateway.send(path, { headers: { apikey } })).status;
  expect([await statusOf("/health/ready"), await statusOf("/apisix/admin/routes")]).toEqual([503, 404]);

  await put(admin, "consumers", { username: "ada", plugins: { "key-auth": { key: 'ada\'s "key"' } } });
  await put(admin, "routes/1", { uri: "/a", plugins: { "key-auth": {} }, upstream: nodes });
  expect([
    await statusOf("/health/ready"),
    await statusOf("/a"),
    await statusOf("/a", 'ada\'s "key"'),
  ]).toEqual([200, 401, 200]);
  expect(readFileSync(join(cwd, "config/gateway.yaml"), "utf8")).toContain(
    "key: $ENV://CONSUMER_ADA_KEY_AUTH_KEY",
  );
  const chunked = { method: "PATCH", headers: { ...headers, "transfer-encoding": "chunked" } };
  expect(
    (await send(admin, "/apisix/admin/routes/1", { ...chunked, json: { desc: "x".repeat(2 << 20) } })).status,
  ).toBe(400);
  expect((await send(admin, "/apisix/admin/consumers/ada", { ...chunked, json: { desc: "x" } })).status).toBe(
    200,
  );
  expect((await send(admin, "/apisix/admin/routes/1", { method: "DELETE", headers })).status).toBe(200);
  expect(await statusOf("/health/ready")).toBe(503);
  expect(await gateway.stop()).toBe(0);
});

test("on one port, a write is live at once, and requests meanwhile are served", async () => {
  let reply = null;
  put(port, "routes/1", { uri: "/new", upstream: nodes }).then((answer) => (reply = answer));
  while (!reply) expect((await shared.send("/open")).status).toBe(200);
  expect([reply.status, (await shared.send("/new")).status]).toEqual([201, 200]);
});

test("on one port, the upstream gets the client's own address, host and bytes", async () => {
  const request = http.request({
    port,
    host: "127.0.0.1",
    localAddress: "127.0.0.9",
    path: "/open?a=%2f",
    method: "PUT",
  });
  request.write("one ");
  (await once(request.end("two"), "response"))[0].resume();
  expect(upstream.last).toMatchObject({
    url: "/open?a=%2f",
    text: "one two",
    headers: { "x-real-ip": "127.0.0.9", "x-forwarded-for": "127.0.0.9", "x-forwarded-port": String(port) },
  });
  expect(Object.keys(upstream.last.headers).join()).not.toContain("gatehouse-");
});

test("on one port, a response streams, and the upstream learns when the client leaves", async () => {
  let closed = null;
  upstream.reply = (response) => {
    closed = once(response, "close");
    response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
  };
  const [response] = await once(http.get(`http://127.0.0.1:${port}/open`, { agent: false }), "response");
  expect(String(await once(response, "data"))).toBe("data: 1\n\n");
  response.destroy();
  await closed;
});

test("on one port, WebSockets pass, and other upgrades are plain requests", async () => {
  const server = new WebSocketServer({ server: upstream.server });
  server.on("connection", (socket) => socket.on("message", (data) => socket.send(`got ${data}`)));
  const socket = new WebSocket(`ws://127.0.0.1:${port}/open`);
  await once(socket, "open");
  socket.send("a");
  expect(String((await once(socket, "message"))[0])).toBe("got a");
  socket.close();
  await once(socket, "close");
  server.close();
  expect((await once(new WebSocket(`ws://127.0.0.1:${port}/none`), "error"))[0].message).toContain("404");
  await shared.send("/open", { body: "kept", headers: { connection: "Upgrade", upgrade: "h2c" } });
  expect(upstream.last.text).toBe("kept");
});
