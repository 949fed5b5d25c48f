import { once } from "node:events";
import { connect } from "node:net";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { compileConfig, faultsOfPlugins } from "../support/project.ts";
import { apiOf, monthly, shopOf, TOKENS } from "../worker/accounts/support.ts";

const upstream = await useUpstream();
const shop = shopOf(upstream);
const route = (uri, quota, more = {}, rest = {}) => ({
  uri,
  upstream: upstream.url,
  plugins: { "key-auth": {}, quota, ...more },
  ...rest,
});
shop.routes.push(
  route("/double", { charge: { requests: 2 } }),
  route("/free", { charge: { requests: 0, absent: 0 } }),
  route("/strict", { count_statuses: [200, "5xx"], rejected_code: 402, rejected_msg: "Pay first" }),
  route("/dead", {}, {}, { upstream: `http://127.0.0.1:${await closedPort()}` }),
  route("/orders", {}, {}, { schema: "order.json" }),
  route("/limited", {}, { "limit-count": { count: 1, time_window: 600 } }),
  route("/small", {}, { "client-control": { max_body_size: 10 } }),
  route("/trial", { _meta: { report_only: true } }),
  {
    uri: "/nobody",
    upstream: upstream.url,
    plugins: { quota: { charge: { pages: { reserve: 1, header: "X-Pages" } } } },
  },
  { uri: "/no-usage", plugins: { "public-api": { uri: "/quota/usage" } } },
);
const files = { "order.json": { type: "object", required: ["sku"] } };
const gateway = await useGateway({ ...shop, global: { forward_on_error: false } }, { env: TOKENS, files });
const api = apiOf(gateway.port);
const replyWith = (status, headers) =>
  (upstream.reply = (response) => response.writeHead(status, headers).end());

let customers = 0;
async function customer(fields = { group_id: "free" }, name = `customer-${customers++}`) {
  const { key } = await api.signUp(name, fields);
  const path = `/consumers/${encodeURIComponent(name)}`;
  const call = (target, request) =>
    gateway.send(target, { ...request, headers: { ...request?.headers, apikey: key } });
  const usage = async (query = "") => (await api(`GET ${path}/usage${query}`)).json;
  const used = async () => Object.fromEntries((await usage()).quotas.map((each) => [each.name, each.used]));
  async function statuses(...targets) {
    const seen = [];
    for (const target of targets) seen.push((await call(target)).status);
    return seen;
  }
  return { name, key, path, call, usage, used, statuses };
}

test("routes share the allowance at their own prices, and a refusal says when to come back", async () => {
  const { call, statuses } = await customer();
  expect((await call("/double")).headers).toMatchObject({ "x-quota-limit": "3", "x-quota-remaining": "1" });
  const { status, headers, json } = await call("/double");
  const now = new Date();
  const wait = (Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + 1) - now) / 1000;
  expect([status, json, headers["x-quota-remaining"]]).toEqual([
    429,
    { error_msg: "The quota is used up" },
    "1",
  ]);
  expect(Math.abs(headers["retry-after"] - wait)).toBeLessThan(30);
  expect(headers["x-quota-reset"]).toBe(headers["retry-after"]);
  expect(await statuses("/items", "/items", "/free", "/trial")).toEqual([200, 429, 200, 200]);
  expect(await call("/strict")).toMatchObject({ status: 402, json: { error_msg: "Pay first" } });
});

test("what the gateway refuses, and what the upstream fails, is free", async () => {
  const { call, used, statuses } = await customer();
  expect((await call("/orders", { json: {} })).status).toBe(400);
  const chunked = { body: "x".repeat(100_000), headers: { "transfer-encoding": "chunked" } };
  expect((await call("/small", chunked)).status).toBe(413);
  replyWith(500);
  expect((await call("/items")).headers["x-quota-remaining"]).toBe("3");
  expect(await statuses("/dead", "/limited", "/limited", "/scan")).toEqual([502, 500, 503, 500]);
  expect(await used()).toEqual({ requests: 0, pages: 0 });
});

test("count_statuses says which answers are paid for", async () => {
  const { call, used } = await customer();
  for (const [path, status, total] of [
    ["/items", 404, 1],
    ["/strict", 201, 1],
    ["/strict", 503, 2],
  ]) {
    replyWith(status);
    await call(path);
    expect((await used()).requests).toBe(total);
  }
});

test("a client that leaves once the upstream has its request still pays", async () => {
  const { key, used, call } = await customer();
  const arrived = Promise.withResolvers();
  upstream.reply = arrived.resolve;
  const socket = connect(gateway.port, "127.0.0.1");
  socket.write(`GET /items HTTP/1.1\r\nHost: a\r\napikey: ${key}\r\n\r\n`);
  const closed = once(await arrived.promise, "close");
  socket.resetAndDestroy();
  await closed;
  replyWith(200);
  await call("/items");
  expect((await used()).requests).toBe(2);
});

describe("a reservation", () => {
  test("is settled by a header that no client gets, and all quotas are charged or none", async () => {
    const { call, used } = await customer({ group_id: "free", quotas: { requests: monthly(50) } });
    replyWith(200, { "x-pages": "45" });
    const { headers } = await call("/scan");
    expect(headers).toMatchObject({ "x-quota-limit": "100", "x-quota-remaining": "55" });
    expect(headers).not.toHaveProperty("x-pages");
    expect(await call("/scan")).toMatchObject({ status: 429, headers: { "x-quota-remaining": "55" } });
    expect(await used()).toEqual({ requests: 1, pages: 45 });
    expect((await gateway.send("/nobody")).headers).not.toHaveProperty("x-pages");
  });

  test.each([
    ["0", 0],
    ["130", 130],
    ["-5", 60],
    ["1.5", 60],
    ["1e3", 60],
    ["", 60],
    [["1", "2"], 60],
  ])("with the header %j comes to %i", async (value, pages) => {
    const { call, used } = await customer();
    replyWith(200, { "x-pages": value });
    await call("/scan");
    expect((await used()).pages).toBe(pages);
  });
});

test("the count outlives a change of plan, and a reset leaves the bill", async () => {
  const { name, path, statuses, usage, call } = await customer();
  expect(await statuses("/double", "/items", "/items")).toEqual([200, 200, 429]);
  await api(`PATCH ${path}`, {
    quotas: { requests: { count: 4, period: "day", timezone: "Asia/Kathmandu" } },
  });
  expect(await statuses("/items", "/items")).toEqual([200, 429]);
  await api(`PUT ${path}`, { group_id: "large" });
  expect((await call("/items")).headers).not.toHaveProperty("x-quota-limit");
  expect(await call("/scan")).toMatchObject({ status: 403, json: { code: "quota_not_in_plan" } });

  expect((await api(`DELETE ${path}/usage`)).status).toBe(204);
  await call("/items");
  const today = new Date().toISOString().slice(0, 10);
  const current = {
    quotas: [{ used: 1, remaining: null }],
    days: [{ date: today, name: "requests", used: 6 }],
  };
  expect(await usage()).toMatchObject(current);
  expect(await usage(`?period=${today.slice(0, 7)}`)).toMatchObject(current);
  expect(await usage("?period=2020-01")).toMatchObject({ quotas: [{ used: 0 }], days: [] });
  await api(`DELETE ${path}`);
  const bill = (await api.all("/usage?limit=3")).find(({ username }) => username === name);
  expect(bill).toMatchObject({ group_id: "large", quotas: [{ name: "requests", used: 6 }] });
});

test("a caller sees its own usage, and a stranger none", async () => {
  const { call, usage } = await customer();
  await call("/items");
  const { json, headers } = await call("/usage?username=fixed");
  expect([json, headers["cache-control"]]).toEqual([await usage(), "no-store"]);
  expect((await call("/usage?period=soon")).status).toBe(400);
  expect((await gateway.send("/no-usage")).status).toBe(401);
});

test("the CSV keeps a name text, and comes whole or by pages", async () => {
  await (await customer(undefined, '=HYPERLINK("a","b")')).call("/double");
  const { text, headers } = await api("GET /usage?format=csv");
  expect(headers["content-type"]).toBe("text/csv; charset=utf-8");
  expect(text).toMatch(/^username,group_id,quota,period_start,period_end,used,parts\r\n/);
  expect(text).toMatch(/^"'=HYPERLINK\(""a"",""b""\)",free,requests,[^,]+,[^,]+,2,\r$/m);

  const rows = [];
  for (let query = "?format=csv&limit=4"; query; ) {
    const page = await api(`GET /usage${query}`);
    rows.push(...page.text.split("\r\n").slice(1, -1));
    query = /^<(.+)>; rel="next"$/.exec(page.headers.link)?.[1];
  }
  expect(rows).toEqual(text.split("\r\n").slice(1, -1));
});

test.each([
  [{ requests: { count: "many", period: "day" } }, {}, "a whole number, or `unlimited`"],
  [{ requests: { count: 1.5, period: "day" } }, {}, "count"],
  [{ requests: { count: 1 } }, {}, "period"],
  [{ requests: { ...monthly(1), timezone: "Europe/Berln" } }, {}, "did you mean `Europe/Berlin`"],
  [{ requests: { ...monthly(1), timezone: "+01:07" } }, {}, "IANA"],
  [{ requests: monthly(1), "a.b": monthly(1) }, {}, "a quota's name"],
  [{ requests: monthly(1) }, { charge: { request: 1 } }, "did you mean `requests`"],
  [{ requests: monthly(1) }, { charge: { requests: -1 } }, "charge.requests"],
  [{ requests: monthly(1) }, { charge: { requests: { reserve: 5 } } }, "needs `reserve` and `header`"],
  [{ requests: monthly(1) }, { count_statuses: ["2x"] }, "a class such as 2xx"],
])("check finds the fault in %j with %j", async (quotas, quota, message) => {
  expect(await faultsOfPlugins({ quota }, { consumer_groups: [{ id: "a", quotas }] })).toContain(message);
});

describe("check, on a quota that no consumer can meet,", () => {
  const WARNING = "warning: quota charges nobody here";
  const consumer_groups = [{ id: "a", quotas: { requests: monthly(1) } }];
  const rule = (plugins) => ({ global_rules: [{ id: "all", plugins }] });

  test.each([
    [{ quota: {} }, {}],
    [{ quota: {}, "key-auth": { _meta: { disable: true } } }, {}],
    [{ quota: {}, "forward-auth": { uri: "http://auth.test" } }, {}],
    [{}, rule({ quota: {} })],
  ])("warns of %j with %j", async (plugins, rest) =>
    expect(await faultsOfPlugins(plugins, { consumer_groups, ...rest })).toContain(WARNING),
  );

  test.each([
    [{ quota: {}, "key-auth": {} }, {}],
    [{ quota: {} }, rule({ "key-auth": {} })],
    [{}, { consumer_groups: [{ ...consumer_groups[0], plugins: { quota: {} } }] }],
    [{}, { ...rule({ quota: {} }), routes: [route("/a"), { uri: "/open", upstream: upstream.url }] }],
  ])("is silent on %j with %j", async (plugins, rest) =>
    expect(await faultsOfPlugins(plugins, { consumer_groups, ...rest })).toBe(""),
  );

  test("trusts a custom plugin that has no kind", async () => {
    const routes = [{ uri: "/a", upstream: upstream.url, plugins: { quota: {}, own: {} } }];
    const files = {
      "own.ts": 'export default { name: "own", priority: 1, schema: {}, create: () => ({}) };',
    };
    const config = { consumer_groups, custom_plugins: ["./own.ts"], routes };
    expect((await compileConfig(config, { files })).messages).toEqual([]);
  });
});

test("a bundle has accounts, and a kind of cost, only if its config uses them", async () => {
  const codeOf = async (config) => (await compileConfig(config)).gateway.bundle();
  expect(await codeOf({ routes: [shop.routes[0]] })).not.toContain("CREATE TABLE");
  expect(await codeOf({ ...shop, routes: [route("/a", {})] })).not.toContain("\\d{1,12}");
  expect(gateway.code).toContain("\\d{1,12}");
});
