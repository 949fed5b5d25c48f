import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { startGateway, useGateway, useUpstream } from "../../../support/gateway.ts";
import { closedPort, send } from "../../../support/http.ts";
import { writeProject } from "../../../support/project.ts";
import { findTool } from "../../../support/tools.ts";
import { samplesOf, scrape } from "../support/samples.ts";

const promtool = findTool("promtool", "prometheus");
const prometheus = findTool("prometheus");

const upstream = await useUpstream();
const route = (rest) => ({ upstream: upstream.url, ...rest });
const limit = (rest) => ({ "limit-count": { count: 1, time_window: 3600, rejected_code: 429, ...rest } });
const gateway = await useGateway(
  {
    global: { forward_on_error: false },
    routes: [
      route({ path: "/users/:id", method: "GET" }),
      route({ path: "/users", method: "POST", schema: "user.json", config: { max_body_bytes: 100 } }),
      route({ uri: '/odd"\\<script>' }),
      route({ uri: "/keyed", plugins: { "key-auth": {}, cors: {} } }),
      route({ uri: "/trial", plugins: limit({ _meta: { report_only: true } }) }),
      route({
        uri: "/redis",
        plugins: limit({ policy: "redis", redis_host: "127.0.0.1", redis_port: await closedPort() }),
      }),
      { uri: "/dead", upstream: `http://127.0.0.1:${await closedPort()}` },
    ],
  },
  { files: { "user.json": { type: "object", required: ["name"] } } },
);

const empty = await gateway.send("/metrics");
const busy = await scrapeAfterTraffic();

async function scrapeAfterTraffic() {
  upstream.reply = (response, { url }) => response.writeHead(Number(/\d{3}$/.exec(url)?.[0] ?? 200)).end();
  const paths = [
    "/users/1",
    "/users/2",
    "/users/404",
    "/users/503",
    "/dead",
    "/nowhere",
    "/users",
    "/health",
  ];
  for (const path of [...paths, "/odd%22%5C%3Cscript%3E", "/keyed", "/trial", "/trial", "/redis"])
    await gateway.send(path);
  for (const body of ['{"name":1}', "{}", "{", "x".repeat(200)]) await gateway.send("/users", { body });
  await gateway.send("/keyed", { method: "OPTIONS" });
  return gateway.send("/metrics");
}

const family = (name) =>
  Object.fromEntries(
    Object.entries(samplesOf(busy.text)).flatMap(([key, value]) =>
      key.startsWith(name) ? [[key.slice(name.length), value]] : [],
    ),
  );

test("a scrape is Prometheus text, and starts from zero", () => {
  expect(empty.headers["content-type"]).toBe("text/plain; version=0.0.4; charset=utf-8");
  expect(new Set(Object.values(samplesOf(empty.text)))).toEqual(new Set([0]));
});

test("requests are counted at once, by pattern", () => {
  expect(family("http_requests_total")).toEqual({
    '{method="GET",route="/users/:id",status="200"}': 2,
    '{method="GET",route="/users/:id",status="404"}': 1,
    '{method="GET",route="/users/:id",status="503"}': 1,
    '{method="GET",route="/dead",status="502"}': 1,
    '{method="GET",route="not_found",status="404"}': 1,
    '{method="GET",route="not_found",status="405"}': 1,
    '{method="GET",route="/odd\\"\\\\<script>",status="200"}': 1,
    '{method="GET",route="/keyed",status="401"}': 1,
    '{method="OPTIONS",route="/keyed",status="200"}': 1,
    '{method="GET",route="/trial",status="200"}': 2,
    '{method="GET",route="/redis",status="500"}': 1,
    '{method="POST",route="/users",status="200"}': 1,
    '{method="POST",route="/users",status="400"}': 2,
    '{method="POST",route="/users",status="413"}': 1,
  });
  expect(family("routes_not_found_total")).toEqual({ '{method="GET"}': 1 });
});

test("a histogram has every bucket, each including those below", () => {
  const buckets = family('http_request_duration_seconds_bucket{method="GET",route="/users/:id",le="');
  expect(Object.keys(buckets).join("").replaceAll('"}', " ")).toBe(
    "0.001 0.005 0.01 0.025 0.05 0.1 0.25 0.5 1 2.5 5 10 +Inf ",
  );
  expect(Object.values(buckets)).toEqual(Object.values(buckets).sort());
  expect(buckets['+Inf"}']).toBe(4);
  expect(family("upstream_request_duration_seconds_count")).toEqual({ "": 9 });
});

test("validation, upstreams, plugins and stores are counted", () => {
  expect(family("validation_")).toEqual({
    'attempts_total{validation_type="json_schema"}': 4,
    'attempts_total{validation_type="none"}': 8,
    'success_total{validation_type="json_schema"}': 1,
    'failures_total{validation_type="json_schema",error_type="invalid_json"}': 1,
    'failures_total{validation_type="json_schema",error_type="validation_failed"}': 2,
  });
  expect(family("schema_cache_")).toEqual({ hits_total: 3, misses_total: 1 });
  expect(family("upstream_requests_total")).toEqual({
    '{status="200"}': 6,
    '{status="404"}': 1,
    '{status="502"}': 1,
    '{status="503"}': 1,
  });
  expect(family("upstream_errors_total")).toEqual({
    '{error_type="client_error"}': 1,
    '{error_type="server_error"}': 2,
  });
  expect(family("plugin_rejections_total")).toEqual({
    '{plugin="key-auth",route="/keyed"}': 1,
    '{plugin="limit-count",route="/redis"}': 1,
  });
  expect(family("report_only_verdicts_total")).toEqual({ '{plugin="limit-count",route="/trial"}': 1 });
  expect(family("limiter_calls_total")).toMatchObject({ '{store="redis"}': 1 });
  expect(family("store_errors_total")).toEqual({ '{store="redis"}': 1 });
});

test("a slow request lands in its bucket, and in the sum as seconds", async () => {
  upstream.reply = (response) => setTimeout(() => response.end(), 120);
  const before = await scrape(gateway);
  await gateway.send("/users/1");
  const after = await scrape(gateway);
  const growth = (suffix) =>
    after[`upstream_request_duration_seconds${suffix}`] -
    before[`upstream_request_duration_seconds${suffix}`];
  expect([growth('_bucket{le="0.1"}'), growth('_bucket{le="+Inf"}')]).toEqual([0, 1]);
  expect(growth("_sum")).toBeGreaterThan(0.1);
  expect(growth("_sum")).toBeLessThan(60);
});

test("no path, method, field or key that a client makes up adds a series", async () => {
  async function seriesAfter(method, word) {
    await gateway.send(`/${word}`, { method });
    await gateway.send(`/users/${word}`);
    await gateway.send("/users", { json: { [word]: 1 } });
    await gateway.send(`/keyed?apikey=${word}`);
    return Object.keys(await scrape(gateway));
  }
  const first = await seriesAfter("PROPFIND", "one");
  expect(first).toContain('routes_not_found_total{method="OTHER"}');
  expect(await seriesAfter("MKCOL", "two")).toEqual(first);
});

test.skipIf(!promtool)("promtool finds nothing to say", () => {
  for (const { text } of [empty, busy]) {
    expect(execFileSync(promtool, ["check", "metrics"], { input: text, encoding: "utf8" })).toBe("");
  }
});

test.skipIf(!prometheus)("Prometheus scrapes with the configuration in the docs", async () => {
  const guarded = await startGateway(
    { routes: [route({ uri: "/a" })] },
    { env: { GATEHOUSE_ADMIN_TOKEN: "t0ken" } },
  );
  onTestFinished(guarded.stop);
  for (let index = 0; index < 3; index++) await guarded.send("/a");

  const docs = readFileSync(new URL("../../../../docs/metrics.md", import.meta.url), "utf8");
  const config = parse(/```yaml\n(scrape_configs:.*?)```/s.exec(docs)[1]);
  const [job] = config.scrape_configs;
  Object.assign(job, {
    scheme: "http",
    scrape_interval: "1s",
    static_configs: [{ targets: [`127.0.0.1:${guarded.port}`] }],
  });
  const { folder } = writeProject("", {
    "prometheus.yml": stringify(config),
    [job.authorization.credentials_file]: "t0ken\n",
  });
  const port = await closedPort();
  const server = spawn(
    prometheus,
    [
      `--config.file=${join(folder, "prometheus.yml")}`,
      `--storage.tsdb.path=${join(folder, "data")}`,
      `--web.listen-address=127.0.0.1:${port}`,
    ],
    { stdio: "ignore" },
  );
  const exited = once(server, "exit");
  onTestFinished(() => server.kill("SIGKILL") && exited);

  const query = async () => (await send(port, "/api/v1/query?query=http_requests_total")).json.data.result;
  await expect
    .poll(query, { timeout: 45_000, interval: 250 })
    .toMatchObject([
      { metric: { job: "gatehouse", route: "/a", status: "200" }, value: [expect.any(Number), "3"] },
    ]);
});
