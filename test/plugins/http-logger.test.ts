import { expect, test } from "vitest";
import { serveCli } from "../support/cli.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { faultsOfPlugins, writeProject } from "../support/project.ts";
import { expectDropped, useSink } from "../support/sink.ts";

const upstream = await useUpstream();
const sink = await useSink();
const logger = (options) => ({ "http-logger": { uri: `${sink.url}/in`, batch_max_size: 1, ...options } });
const route = (id, options, plugins) => ({
  id,
  uri: `/${id}`,
  upstream: upstream.url,
  plugins: { ...logger(options), ...plugins },
});
const gateway = await useGateway(
  {
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "s3cret-key" } } }],
    plugin_metadata: { "http-logger": { max_pending_entries: 4 } },
    routes: [
      route(
        "keyed",
        { auth_header: "$ENV://AUTH", log_format_extra: { team: "red", route_id: "no" } },
        { "key-auth": {} },
      ),
      route("format", {
        log_format: { uri: "$request_uri", code: "$upstream_status", deep: { who: "$consumer_name", at: 1 } },
      }),
      route("batch", { batch_max_size: 3 }),
      route("lines", { batch_max_size: 9, inactive_timeout: 1, concat_method: "new_line" }),
      route("retried", { name: "retried", max_retry_count: 1, retry_delay: 0 }),
      route("stalled", { name: "stalled", timeout: 10 }),
      route("dead", { name: "dead", uri: `http://127.0.0.1:${await closedPort()}` }),
    ],
  },
  { env: { AUTH: "Bearer sink-token" } },
);

test("the default entry has APISIX's shape, and no credential, query value or body", async () => {
  upstream.reply = (response) =>
    response.writeHead(302, { "set-cookie": "s=s3cret", location: "/next?code=s3cret#s3cret" }).end("s3cret");
  const headers = { apikey: "s3cret-key", "x-own": "s3cret", referer: "https://u:s3cret@a.test/p?t=s3cret" };
  await gateway.send("/keyed?page=s3cret&s3cret", { headers, body: "s3cret" });
  const [call] = await sink.calls();
  expect(call.text).not.toContain("s3cret");
  expect(call.headers).toMatchObject({
    authorization: "Bearer sink-token",
    "content-type": "application/json",
  });
  expect(call.json).toMatchObject({
    request: {
      url: `${gateway.url}/keyed?page=***&***`,
      method: "POST",
      querystring: { page: "***" },
      headers: { apikey: "***", referer: "https://***@a.test/p?t=***" },
      size: 6,
    },
    response: { status: 302, headers: { location: "/next?code=***", "set-cookie": "***" } },
    consumer: { username: "ada" },
    route_id: "keyed",
    upstream: upstream.address,
    team: "red",
  });
});

test("a refusal is logged with its reason", async () => {
  await gateway.send("/keyed");
  expect((await sink.calls())[0].json).toMatchObject({
    response: { status: 401 },
    refused_by: "key-auth",
    error: { code: "unauthenticated", source: "client", reason: expect.stringContaining("Missing") },
  });
});

test("a format replaces the entry, and leaves out what is absent", async () => {
  await gateway.send("/format?a=1");
  expect((await sink.calls())[0].json).toEqual({
    route_id: "format",
    uri: "/format?a=***",
    code: 200,
    deep: { at: 1 },
  });
});

test("a batch leaves when it is full, or when it is quiet", async () => {
  for (const path of ["/batch", "/batch", "/batch"]) await gateway.send(path);
  expect((await sink.calls())[0].json).toHaveLength(3);
  await Promise.all([gateway.send("/lines"), gateway.send("/lines")]);
  const { text, headers } = (await sink.calls(2))[1];
  expect(text.split("\n").map((line) => JSON.parse(line).route_id)).toEqual(["lines", "lines"]);
  expect(headers["content-type"]).toBe("text/plain");
});

test("a failed batch is sent again, and then counted as dropped", async () => {
  sink.reply = (response) => response.writeHead(500).end();
  for (const path of ["/retried", "/dead"]) expect((await gateway.send(path)).status).toBe(200);
  await expectDropped(gateway, "retried", "failed").toBe(1);
  await expectDropped(gateway, "dead", "failed").toBe(1);
  expect(sink.seen.map(({ text }) => text)).toEqual([sink.last.text, sink.last.text]);
  expect(gateway.output.join()).toContain("retried has dropped entries");
});

test("a sink that never answers delays no request, and its queue is bounded", async () => {
  const held = [];
  sink.reply = (response) => held.push(response);
  for (let sent = 0; sent < 7; sent++) expect((await gateway.send("/stalled")).status).toBe(200);
  await expectDropped(gateway, "stalled", "queue_full").toBe(3);
  expect(await sink.calls(4)).toHaveLength(4);
  for (const response of held) response.end();
});

test("what is waiting is sent before serve stops", async () => {
  const { config } = writeProject({ routes: [route("late", { batch_max_size: 99, inactive_timeout: 10 })] });
  const serving = await serveCli(["--config", config]);
  await serving.send("/late");
  await serving.stop();
  expect(sink.seen.map(({ json }) => json.length)).toEqual([1]);
});

test.each([
  [{ include_req_body: true }, "bodies are never logged"],
  [{ log_format: { a: "$http_authorization" } }, "would send a credential"],
  [{ log_format: { a: { b: "$arg_page" } } }, "would send a query's value"],
  [{ log_format_extra: { a: "$cookie_id" } }, "would send a cookie"],
  [{ log_format: { a: "$request_body" } }, "would send a body"],
  [{ log_format: { a: "$http_x_partner" } }, "`x-partner`, in which key-auth finds a credential"],
  [{ log_format: { a: "$http_x_origin" } }, "`x-origin`, in which proxy-rewrite puts a secret"],
  [{ buffer_duration: 30 }, "is cut to 10 seconds"],
])("check finds %j", async (options, message) => {
  const rewrite = { headers: { set: { "X-Origin": "Bearer $ENV://T" } } };
  const plugins = { ...logger(options), "proxy-rewrite": rewrite, "key-auth": { header: "X-Partner" } };
  expect(await faultsOfPlugins(plugins)).toContain(message);
});
