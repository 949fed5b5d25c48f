import { spawn } from "node:child_process";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort, send } from "../support/http.ts";
import { writeProject } from "../support/project.ts";
import { findCondaTool } from "../support/tools.ts";

const POLICY = `package shop

default allow := false

allow if input.request.method == "GET"

allow if input.consumer.labels.role == "editor"

headers := {"X-Role": input.request.query.role} if allow

headers := {"Location": "/login"} if not allow

status_code := 302 if input.request.path == "/shop/a b"

reason := {"error": "read only"} if not allow
`;

const program = findCondaTool("opa");
const port = await closedPort();
const upstream = await useUpstream();
const mock = await useUpstream();
const asking = (name, options) => ({
  id: name,
  uri: `/${name}/*`,
  upstream: upstream.url,
  plugins: {
    "key-auth": { anonymous_consumer: "guest", hide_credentials: true },
    opa: {
      host: `http://127.0.0.1:${port}`,
      policy: "shop",
      timeout: 20_000,
      with_consumer: true,
      send_headers_upstream: ["X-Role"],
      ...options,
    },
  },
});
const gateway = await useGateway({
  consumers: [
    { username: "guest" },
    { username: "ada", labels: { role: "editor" }, plugins: { "key-auth": { key: "hunter2" } } },
  ],
  services: [
    {
      id: "s",
      labels: { team: "red" },
      plugins: { "response-rewrite": { headers: { set: { "x-key": "hunter2" } } } },
    },
  ],
  routes: [
    asking("shop"),
    asking("unknown", { policy: "absent" }),
    asking("rule", { policy: "shop/allow" }),
    { ...asking("mock", { host: `${mock.url}/`, with_route: true, with_service: true }), service_id: "s" },
    asking("slow", { host: mock.url, timeout: 50 }),
    asking("dead", { host: `http://127.0.0.1:${await closedPort()}` }),
  ],
});

describe.skipIf(!program)("a real OPA", async () => {
  if (!program) return;
  const policy = join(writeProject("", { "shop.rego": POLICY }).folder, "shop.rego");
  const server = spawn(
    program,
    ["run", "--server", "--addr", `127.0.0.1:${port}`, "--skip-version-check", policy],
    { stdio: "ignore" },
  );
  afterAll(() => void server.kill());
  const ready = () =>
    expect.poll(() => send(port, "/health").then(({ status }) => status), { timeout: 20_000 }).toBe(200);

  test("allows by method and by consumer, and only it writes the listed headers", async () => {
    await ready();
    const headers = { "x-role": "admin", x_role: "admin" };
    expect((await gateway.send("/shop/1?role=a%0D%0Ab", { headers })).status).toBe(200);
    expect(upstream.last.headers["x-role"]).toBe("a%0D%0Ab");
    expect(
      (await gateway.send("/shop/1", { body: "b", headers: { ...headers, apikey: "hunter2" } })).status,
    ).toBe(200);
    expect(upstream.last.text).toBe("b");
    expect(Object.values(upstream.last.headers)).not.toContain("admin");
  });

  test("denies with its own status, headers and reason", async () => {
    await ready();
    expect(await gateway.send("/shop/1", { body: "b" })).toMatchObject({
      status: 403,
      text: '{"error":"read only"}',
    });
    expect(await gateway.send("/shop/a%20b", { body: "b" })).toMatchObject({
      status: 302,
      headers: { location: "/login" },
    });
    expect(upstream.seen).toEqual([]);
  });

  test.each(["unknown", "rule"])("gives no decision for the policy of /%s", async (name) => {
    await ready();
    expect((await gateway.send(`/${name}/1`)).status).toBe(503);
  });
});

test("the input has the request, and the config without its secrets", async () => {
  mock.reply = (response) => response.end('{"result":{"allow":true}}');
  const headers = { host: "shop.test:8080", apikey: "hunter2", "cf-connecting-ip": "192.0.2.1", "X-A": "1" };
  await gateway.send("/mock/a%20b?q=1&q=2&__proto__=x", { headers, body: "the body" });
  expect(mock.last.url).toBe("/v1/data/shop");
  expect(mock.last.json.input).toMatchObject({
    type: "http",
    request: {
      scheme: "http",
      method: "POST",
      host: "shop.test",
      port: 8080,
      path: "/mock/a b",
      headers: { "x-a": "1" },
      query: { q: ["1", "2"] },
    },
    var: { remote_addr: "192.0.2.1", server_port: "8080", timestamp: expect.any(Number) },
    route: { id: "mock", uri: "/mock/*", service_id: "s", plugins: { opa: {} } },
    service: { id: "s", labels: { team: "red" } },
    consumer: { username: "ada" },
  });
  expect(mock.last.text).toContain('"__proto__":"x"');
  expect(mock.last.text).not.toMatch(/hunter2|the body|upstream/);
});

test.each([
  ['{"result":{"allow":"true"}}', 403],
  ['{"result":{"allow":1,"status_code":"teapot","headers":{"a b":"c","content-length":"9"}}}', 403],
  ['{"result":{"status_code":204,"reason":"x"}}', 204],
  ["<html>", 503],
  ["null", 503],
])("the answer %s gives %i", async (text, status) => {
  mock.reply = (response) => response.end(text);
  expect((await gateway.send("/mock/")).status).toBe(status);
  expect(upstream.seen).toEqual([]);
});

test("a server that is dead or late gives 403", async () => {
  mock.reply = (response) => response.write("{");
  expect([(await gateway.send("/dead/")).status, (await gateway.send("/slow/")).status]).toEqual([403, 403]);
});
