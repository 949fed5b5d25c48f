import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { serveCli } from "../support/cli.ts";
import { useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { writeProject } from "../support/project.ts";
import { findTool } from "../support/tools.ts";
import { until } from "../support/until.ts";

const upstream = await useUpstream();
const { folder, config, write } = writeProject({});
const [certificate, key] = [join(folder, "certificate.pem"), join(folder, "key.pem")];

async function startSecureNode() {
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=shop.test -addext basicConstraints=CA:FALSE";
  const names = ["-addext", "subjectAltName=DNS:shop.test,DNS:localhost"];
  execFileSync("openssl", [...request.split(" "), ...names, "-out", certificate, "-keyout", key], {
    stdio: "ignore",
  });
  const server = createServer(
    { cert: readFileSync(certificate), key: readFileSync(key) },
    ({ headers, socket }, response) => response.end(`${socket.servername} ${headers.host}`),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterAll(() => server.close().closeAllConnections());
  return server.address().port;
}

const securePort = findTool("openssl") && (await startSecureNode());
const byName = `localhost:${upstream.port}`;
const rewrite = (host) => ({ pass_host: "rewrite", upstream_host: host });
const upstreams = {
  "/default": { url: upstream.url },
  "/pass": { url: `${upstream.url}/v1`, pass_host: "pass" },
  "/named": { nodes: { [byName]: 1, [`localhost:${await closedPort()}`]: 1 } },
  "/own": { nodes: { [upstream.address]: 1 }, pass_host: "node" },
  "/rewrite": { url: upstream.url, ...rewrite("shop.test:81"), checks: { active: { http_path: "/ping" } } },
  "/bound": { url: upstream.url, service: "PRIVATE_NET" },
  "/tls/pass": { url: `https://localhost:${securePort || 1}`, pass_host: "pass" },
  "/tls/rewrite": { url: `https://127.0.0.1:${securePort || 1}`, ...rewrite("shop.test") },
  "/tls/wrong": { url: `https://localhost:${securePort || 1}`, ...rewrite("other.test") },
};
write("gateway.yaml", {
  global: { pass_host: "pass" },
  routes: Object.entries(upstreams).map(([uri, each]) => ({ uri, upstream: each })),
});
const serve = await serveCli(["--config", config, "--no-watch"], { env: { SSL_CERT_FILE: certificate } });
afterAll(() => serve.stop());
const send = (path, request) => serve.send(path, { headers: { host: "api.test:8080" }, ...request });

test.each([
  ["/default", upstream.address, "/default"],
  ["/pass?a=1", "api.test:8080", "/v1/pass?a=1"],
  ["/own", upstream.address, "/own"],
  ["/bound", upstream.address, "/bound"],
])("under serve, %s reaches its node with the Host %s", async (path, host, url) => {
  expect((await send(path, { body: "hi" })).status).toBe(200);
  expect(upstream.last).toMatchObject({ url, text: "hi", headers: { host } });
});

test("a node with a name works the same, by the global default, and one that is down is passed over", async () => {
  for (let sent = 0; sent < 4; sent++) expect((await send("/named")).status).toBe(200);
  expect(upstream.last.headers.host).toBe("api.test:8080");
});

test("upstream_host goes to requests and probes alike", async () => {
  await send("/rewrite");
  await until(() => upstream.seen.length === 2);
  expect(upstream.seen.map(({ headers }) => headers.host)).toEqual(["shop.test:81", "shop.test:81"]);
});

test.each(["a.test?", "a.test#", "me@a.test", "a.test\\admin"])(
  "the Host %s cannot change the path",
  async (host) => {
    expect((await send("/pass", { headers: { host } })).status).toBe(400);
    expect(upstream.seen).toEqual([]);
  },
);

test.runIf(securePort)(
  "HTTPS verifies the node's name, or upstream_host, and never the client's",
  async () => {
    expect((await send("/tls/pass")).text).toBe("localhost api.test:8080");
    expect((await send("/tls/rewrite")).text).toBe("shop.test shop.test");
    expect((await send("/tls/wrong")).status).toBe(502);
  },
);
