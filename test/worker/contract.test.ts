// What a plugin can do around the upstream call and after it, and what the core does for every plugin.
import { once } from "node:events";
import http from "node:http";
import { brotliCompressSync, gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { compileConfig } from "../support/project.ts";

const upstream = await useUpstream();
const other = await useUpstream();
const dead = `http://127.0.0.1:${await closedPort()}`;

const plugin = (name, priority, members) =>
  `import { answer, definePlugin, refusal } from "gatehouse";
   export default definePlugin({ name: "${name}", priority: ${priority}, schema: { type: "object" }, ${members} });`;
const files = {
  "fallback.ts": plugin(
    "fallback",
    20,
    `compile: ({ to }, build) => build.at("to").upstream(to),
     create: (upstream) => ({
       async around(exchange, next) {
         await exchange.readBody();
         return next().catch(() => next({ upstream }));
       },
     })`,
  ),
  "shout.ts": plugin(
    "shout",
    10,
    `create: () => ({
       async around(exchange, next, upstream) {
         const text = new TextDecoder().decode(await exchange.readBody());
         const response = await next({ body: text.toUpperCase() + "!" });
         response.headers.set("x-chosen", upstream?.name ?? "none");
         return response;
       },
     })`,
  ),
  "own.ts": plugin(
    "own",
    10,
    `kind: "backend",
     create: ({ how }) => ({
       rewrite: how === "early" ? () => answer(new Response("gone", { status: 410 })) : undefined,
       around: () => {
         const response = new Response("own", { status: 402 });
         return how === "refuse" ? refusal(response, { code: "unpaid", reason: "no card" }) : response;
       },
     })`,
  ),
  "watch.ts": plugin(
    "watch",
    10,
    `create: () => ({ end: (_, record) => console.log(JSON.stringify({ message: "record", ...record })) })`,
  ),
  "footer.ts": plugin(
    "footer",
    1,
    `create: () => ({
       async response(exchange, response) {
         exchange.setResponseHeader("x-footer", "added");
         return new Response(await response.text() + " and more", { headers: { "content-length": "5" } });
       },
     })`,
  ),
  "badge.ts": plugin(
    "badge",
    2500,
    `kind: "authentication",
     create() {
       const by = (header) => (exchange) => {
         if (exchange.sentHeader(header)) exchange.authenticate(JSON.parse(exchange.sentHeader(header)));
       };
       return { rewrite: by("x-badge"), access: by("x-late-badge") };
     }`,
  ),
};
const slots = { conn: 50, burst: 0, default_conn_delay: 1, key: "remote_addr" };
const mark = (text) => ({ "response-rewrite": { headers: { set: { "x-plan": text } } } });
const route = (uri, plugins, to = upstream.url) => ({ uri, upstream: to, plugins });
const gateway = await useGateway(
  {
    custom_plugins: Object.keys(files).map((name) => `./${name}`),
    upstreams: [{ id: "other", url: other.url }],
    consumer_groups: [
      { id: "tight", plugins: { "limit-count": { count: 1, time_window: 600 } } },
      ...["free", "gold"].map((id) => ({ id, plugins: mark(id) })),
    ],
    consumers: [
      { username: "ann", group_id: "gold" },
      { username: "bob", plugins: mark("own") },
    ],
    routes: [
      route("/by-id", { fallback: { to: "other" }, shout: {} }, dead),
      route("/inline", { fallback: { to: { nodes: { [other.address]: 1 } } } }, dead),
      ...["early", "late", "refuse"].map((how) => ({ uri: `/${how}`, plugins: { own: { how } } })),
      route("/watched", { watch: {}, cors: {} }),
      route("/footer", { footer: {}, cors: {}, "limit-conn": slots }),
      route("/untouched", { cors: {}, "limit-conn": slots }),
      route("/badge", { badge: {} }),
    ],
  },
  { files },
);

async function logged(path, message = "request") {
  const line = () => gateway.logs().findLast((each) => each.message === message && each.path === path);
  await expect.poll(line, { timeout: 10_000 }).toBeDefined();
  const found = line();
  gateway.output.length = 0;
  return found;
}

test("around chooses the upstream and replaces the body, and a second call starts afresh", async () => {
  const response = await gateway.send("/by-id", { body: "hello" });
  expect(other.last).toMatchObject({ text: "HELLO!", headers: { "content-length": "6" } });
  expect(response.headers["x-chosen"]).toBe("other");
  const line = await logged("/by-id");
  expect(line).toMatchObject({ status: 200, attempts: 2, node: other.address });
  expect(line.error_code).toBeUndefined();
  expect((await gateway.send("/inline")).status).toBe(200);
});

test.each([
  ["/early", { status: 410, answered_by: "own" }],
  ["/late", { status: 402, answered_by: "own" }],
  ["/refuse", { status: 402, refused_by: "own", error_code: "unpaid", reason: "no card" }],
])("an answer is a refusal only if it is one: %s", async (path, expected) => {
  await gateway.send(path);
  const { status, answered_by, refused_by, error_code, reason } = await logged(path);
  expect({ status, answered_by, refused_by, error_code, reason }).toEqual(expected);
});

async function openStream() {
  const arrived = new Promise((resolve) => {
    upstream.reply = resolve;
  });
  const request = http.get(`${gateway.url}/watched?secret=1`, { agent: false }).on("error", () => {});
  return { request, answer: await arrived };
}

test("end gets one record, after the last byte and without the query", async () => {
  const { request, answer } = await openStream();
  answer.write("first");
  const [response] = await once(request, "response");
  await once(response, "data");
  expect(gateway.output.join()).not.toContain("/watched");
  answer.end("last");
  const record = await logged("/watched", "record");
  expect(record).toMatchObject({ status: 200, upstreamStatus: 200, attempts: [{ status: 200 }] });
  expect(record.requestId).toHaveLength(36);
  expect(record.error).toBeUndefined();
  expect(JSON.stringify(record)).not.toContain("secret");
});

test("the record says who broke a request off", async () => {
  const broken = await openStream();
  broken.answer.write("first");
  (await once(broken.request, "response"))[0].on("error", () => {});
  broken.answer.socket.resetAndDestroy();
  expect(await logged("/watched", "record")).toMatchObject({
    status: 200,
    error: { code: "upstream_cut_off" },
  });

  const left = await openStream();
  left.answer.write("first");
  await once(left.request, "response");
  left.request.socket.resetAndDestroy();
  expect(await logged("/watched", "record")).toMatchObject({ status: 200, error: { code: "client_gone" } });

  (await openStream()).request.socket.resetAndDestroy();
  expect(await logged("/watched", "record")).toMatchObject({ status: 499, error: { code: "client_gone" } });
});

const WORDS = Array.from({ length: 30_000 }, (_, index) => index * index).join(" ");
const ENCODED = { gzip: gzipSync(WORDS, { level: 1 }), br: brotliCompressSync(WORDS, { params: { 1: 2 } }) };
const replyWith = (encoding, bytes) => (response) =>
  response.writeHead(200, { "content-encoding": encoding, "content-length": bytes.length }).end(bytes);

test.each([
  ["/untouched", "gzip", ENCODED.gzip],
  ["/untouched", "br", ENCODED.br],
  ["/watched", "gzip", ENCODED.gzip],
  ["/watched", "gzip", gzipSync("short")],
])("%s passes a %s body that nobody reads as it came", async (path, encoding, bytes) => {
  upstream.reply = replyWith(encoding, bytes);
  const response = await gateway.send(path, { headers: { "accept-encoding": encoding } });
  expect(response.bytes.equals(bytes)).toBe(true);
  expect(response.headers).toMatchObject({
    "content-encoding": encoding,
    "content-length": `${bytes.length}`,
  });
});

test.each(["gzip", "br"])(
  "a handler reads %s as text, and its new response is framed anew",
  async (encoding) => {
    upstream.reply = replyWith(encoding, ENCODED[encoding]);
    const response = await gateway.send("/footer", { headers: { origin: "https://a.test" } });
    expect(response.text).toBe(`${WORDS} and more`);
    expect(response.headers).toMatchObject({ "x-footer": "added", "access-control-allow-origin": "*" });
    expect(response.headers["content-encoding"]).toBeUndefined();
  },
);

test("a body that cannot be decoded fails the handler that reads it", async () => {
  upstream.reply = replyWith("gzip", ENCODED.gzip.subarray(0, 5000));
  expect(() => gunzipSync(ENCODED.gzip.subarray(0, 5000))).toThrow();
  expect((await gateway.send("/footer")).status).toBe(500);
});

test.each([
  [{ username: "stranger", groupId: "free" }, "free"],
  [{ username: "stranger" }, undefined],
  [{ username: "ann" }, "gold"],
  [{ username: "ann", groupId: "free" }, "free"],
  [{ username: "bob", groupId: "free" }, "own"],
])("%j gets the plugins of %s", async (badge, plan) => {
  for (const header of ["x-badge", "x-late-badge"]) {
    const response = await gateway.send("/badge", { headers: { [header]: JSON.stringify(badge) } });
    expect(response.headers["x-plan"]).toBe(plan);
  }
});

test("a consumer that is named in the access phase is held to its group's limits", async () => {
  const headers = { "x-late-badge": JSON.stringify({ username: "late", groupId: "tight" }) };
  expect((await gateway.send("/badge", { headers })).status).toBe(200);
  expect((await gateway.send("/badge", { headers })).status).toBe(503);
});

test("a custom plugin wins a built-in's name, and equal priorities run by name", async () => {
  const { gateway, messages } = await compileConfig(
    {
      custom_plugins: ["./cors.ts", "./a.ts"],
      routes: [route("/", { "key-auth": {}, cors: {}, a: {} })],
    },
    { files: { "cors.ts": plugin("cors", 2500, "create() {}"), "a.ts": plugin("a", 2500, "create() {}") } },
  );
  expect(messages).toEqual([expect.stringMatching(/warning: .*place of the built-in plugin `cors`/)]);
  const { routes, uses, plugins } = gateway.model;
  expect(routes[0].uses.map((index) => uses[index].plugin)).toEqual(["a", "cors", "key-auth"]);
  expect(plugins.cors.isCustom).toBe(true);
});

test("an upstream that a plugin names is checked at its line", async () => {
  const { messages } = await compileConfig(
    {
      custom_plugins: ["./fallback.ts"],
      routes: [route("/a", { fallback: { to: "missing" } }), route("/b", { fallback: { to: { nods: {} } } })],
    },
    { files },
  );
  expect(messages.join("\n")).toMatch(/^8:\d+ error: there is no upstream `missing`\n.*nods/s);
});
