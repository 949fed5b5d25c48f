import { once } from "node:events";
import http from "node:http";
import { brotliCompressSync, brotliDecompressSync, gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { seeded } from "../support/random.ts";
import { scrape } from "../worker/telemetry/support/samples.ts";

const upstream = await useUpstream();
const canary = await useUpstream();
const authService = await useUpstream();
const route = (uri, options = {}, plugins = {}, rest = {}) => ({
  uri,
  upstream: upstream.url,
  plugins: { "proxy-cache": options, ...plugins },
  ...rest,
});
const toCanary = {
  match: [{ vars: [["http_x_canary", "==", "1"]] }],
  weighted_upstreams: [{ upstream: canary.url }],
};
const responses = {
  200: { description: "", content: { "application/json": { schema: { required: ["a"] } } } },
};
const gateway = await useGateway(
  {
    consumers: [
      ...["ann", "bob"].map((username) => ({
        username,
        plugins: { "key-auth": { key: `key-${username}` }, "basic-auth": { username, password: "pw" } },
      })),
      { username: "guest" },
    ],
    services: [{ id: "twins", upstream: upstream.url, plugins: { "proxy-cache": {} } }],
    routes: [
      route("/plain/*", {}, {}, { id: "plain" }),
      route("/mixed/*", {}, { "key-auth": { anonymous_consumer: "guest" }, cors: {} }),
      route(
        "/watched/*",
        {},
        { "limit-conn": { conn: 9, burst: 0, default_conn_delay: 1, key: "remote_addr" } },
      ),
      route("/two-credentials", {}, { "key-auth": {}, "basic-auth": {} }),
      route(
        "/asked",
        {},
        {
          "key-auth": {},
          "forward-auth": {
            uri: authService.url,
            request_headers: ["authorization"],
            upstream_headers: ["x-user"],
          },
        },
      ),
      route("/tenant", {}, { "proxy-rewrite": { uri: "/tenants/$http_x_tenant" } }),
      route("/small/*", { max_resp_body_size: 100_000 }),
      route("/post", { cache_method: ["POST"] }),
      route("/directed", { cache_control: true }),
      route("/split", {}, { "traffic-split": { rules: [toCanary] } }),
      { uri: "/twin", service_id: "twins" },
      { uri: "/twin", service_id: "twins", vars: [["http_x_twin", "==", "1"]], priority: 1 },
      {
        openapi: "api.json",
        upstream: upstream.url,
        config: { validate_responses: "report" },
        plugins: { "proxy-cache": {} },
      },
    ],
  },
  {
    files: {
      "api.json": {
        openapi: "3.0.3",
        info: { title: "", version: "1" },
        paths: { "/checked": { get: { responses } } },
      },
    },
  },
);

const statusOf = async (path, request) => (await gateway.send(path, request)).headers["apisix-cache-status"];

function decoded({ headers, bytes }) {
  const decode = { gzip: gunzipSync, br: brotliDecompressSync }[headers["content-encoding"]];
  return String(decode ? decode(bytes) : bytes);
}

test("nobody gets what the upstream would not have given them", async () => {
  // A path's first letter says what its answer depends on, and the upstream says so as HTTP has it.
  const answerTo = (path, { "accept-language": language, cookie, "x-consumer-username": consumer }) => {
    const kind = path.split("/")[2][0];
    const isGuest = consumer === undefined || consumer === "guest";
    const facts = { l: language, c: cookie, g: isGuest && cookie, p: cookie }[kind];
    return `${path} ${consumer} ${facts} ${"padding ".repeat(path.endsWith("1") ? 10_000 : 1)}`;
  };
  upstream.reply = (response, { url, headers }) => {
    const kind = url.split("/")[2][0];
    const encoding = ["br", "gzip"].find((each) =>
      new RegExp(`${each}(?!;q=0)`).test(headers["accept-encoding"]),
    );
    const text = answerTo(url, headers);
    const vary = { l: "Accept-Language", c: "cookie, Accept-Encoding" }[kind];
    response.writeHead(200, {
      ...(vary && { vary }),
      ...(kind === "p" && { "cache-control": "private" }),
      ...(encoding && { "content-encoding": encoding }),
    });
    response.end({ br: brotliCompressSync, gzip: gzipSync }[encoding]?.(text) ?? text);
  };
  const random = seeded(19);
  const seen = { HIT: 0, MISS: 0, BYPASS: 0 };
  async function ask() {
    const place = random.pick(["plain", "mixed", "mixed", "watched"]);
    const path = `/${place}/${random.pick([..."lcgps"])}${random.int(0, 1)}`;
    const who = random.pick(["ann", "bob", undefined]);
    const headers = {
      "accept-language": random.pick(["nl", "fr"]),
      "accept-encoding": random.pick(["gzip", "br", "identity", "gzip;q=0"]),
      ...(random.chance(0.3) && { cookie: `s=${random.int(1, 2)}` }),
      ...(who && { apikey: `key-${who}` }),
    };
    const response = await gateway.send(path, { headers });
    const consumer = place === "mixed" ? (who ?? "guest") : undefined;
    expect(decoded(response)).toBe(answerTo(path, { ...headers, "x-consumer-username": consumer }));
    expect([undefined, headers["accept-encoding"]]).toContain(response.headers["content-encoding"]);
    seen[response.headers["apisix-cache-status"]]++;
  }
  for (let round = 0; round < 60; round++) await Promise.all(Array.from({ length: 6 }, ask));
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(30);
});

test("a burst of misses makes one upstream call, even if the first client leaves", async () => {
  const arrived = new Promise((resolve) => {
    upstream.reply = resolve;
  });
  const first = http.get(`${gateway.url}/plain/burst`, { agent: false }).on("error", () => {});
  const answer = await arrived;
  const others = Array.from({ length: 20 }, () => gateway.send("/plain/burst"));
  await gateway.send("/health");
  first.socket.resetAndDestroy();
  await gateway.send("/health");
  answer.end("once");
  expect((await Promise.all(others)).map(({ text }) => text)).toEqual(Array(20).fill("once"));
  expect(upstream.seen).toHaveLength(1);
  expect((await scrape(gateway))['cache_requests_total{route="plain",status="HIT"}']).toBeGreaterThanOrEqual(
    20,
  );
});

test("a long body streams to the client, and is stored only if it comes whole", async () => {
  for (const [path, end, then] of [
    ["/plain/broken", (answer) => answer.socket.resetAndDestroy(), "MISS"],
    ["/plain/whole", (answer) => answer.end("last"), "HIT"],
    ["/small/over", (answer) => answer.end("x".repeat(100_000)), "MISS"],
  ]) {
    const answers = [];
    upstream.reply = (response) => answers.push(response) && response.write("first");
    const [response] = await once(http.get(gateway.url + path, { agent: false }), "response");
    await once(response, "data");
    end(answers[0]);
    await new Promise((resolve) => response.on("error", () => {}).on("close", resolve));
    upstream.reply = undefined;
    expect(await statusOf(path), path).toBe(then);
  }
  expect((await gateway.send("/plain/whole")).text).toBe("firstlast");
});

test("HEAD reads GET's entry and stores nothing", async () => {
  const head = () => statusOf("/plain/head", { method: "HEAD" });
  expect([await head(), await head(), await statusOf("/plain/head"), await head()]).toEqual([
    "MISS",
    "MISS",
    "MISS",
    "HIT",
  ]);
});

test.each([
  ["the body", "/post", { body: "a" }, { body: "b" }],
  ["the chosen upstream", "/split", {}, { headers: { "x-canary": "1" } }],
  ["the route", "/twin", {}, { headers: { "x-twin": "1" } }],
])("entries are kept apart by %s", async (_, path, ...requests) => {
  const statuses = [];
  for (const request of [...requests, ...requests]) statuses.push(await statusOf(path, request));
  expect(statuses).toEqual(["MISS", "MISS", "HIT", "HIT"]);
});

test.each([
  ["/checked", {}],
  ["/plain/star", { vary: "*" }],
  ["/plain/events", { "content-type": "text/event-stream" }],
  ["/plain/expired", { expires: "0" }],
  ["/plain/old", { "cache-control": "max-age=60", age: "60" }],
])("%s is not stored", async (path, headers) => {
  upstream.reply = (response) =>
    response.writeHead(200, { "content-type": "application/json", ...headers }).end("{}");
  expect([await statusOf(path), await statusOf(path)]).toEqual(["MISS", "MISS"]);
});

test("under cache_control a client may ask for a fresher answer", async () => {
  upstream.reply = (response) =>
    response.writeHead(200, { "cache-control": "max-age=100", age: "20" }).end("a");
  const asking = (directive) => statusOf("/directed", { headers: { "cache-control": directive } });
  const statuses = [];
  for (const directive of ["", "max-age=90", "max-age=10", "min-fresh=90"])
    statuses.push(await asking(directive));
  expect(statuses).toEqual(["MISS", "HIT", "STALE", "STALE"]);
});

test.each(["/two-credentials", "/asked"])(
  "the users of one application's key share no entry at %s",
  async (path) => {
    authService.reply = (response, { headers }) => response.setHeader("x-user", headers.authorization).end();
    const statuses = [];
    for (const user of ["ann", "bob", "ann", "bob"])
      statuses.push(
        await statusOf(path, {
          headers: { apikey: "key-ann", authorization: `Basic ${btoa(`${user}:pw`)}` },
        }),
      );
    expect(statuses).toEqual(["MISS", "MISS", "HIT", "HIT"]);
  },
);

test.each([
  ["/tenant", { "x-tenant": "a" }, { "x-tenant": "b" }],
  ["/plain/port", { host: "a.test" }, { host: "a.test:1337" }],
])("requests for %s that reach the upstream as two URLs share no entry", async (path, one, other) => {
  const statuses = [];
  for (const headers of [one, other, one, other]) statuses.push(await statusOf(path, { headers }));
  expect(statuses).toEqual(["MISS", "MISS", "HIT", "HIT"]);
});

test("nobody waits for an entry whose last answer could not be stored", async () => {
  const answer = (response) => response.setHeader("cache-control", "no-store").end();
  upstream.reply = answer;
  await gateway.send("/plain/private");
  const held = [];
  upstream.reply = (response) => held.push(response);
  const both = Promise.all([statusOf("/plain/private"), statusOf("/plain/private")]);
  await expect.poll(() => held.length, { timeout: 10_000 }).toBe(2);
  held.forEach(answer);
  expect(await both).toEqual(["MISS", "MISS"]);
});

test("a header that is not UTF-8 keeps its bytes", async () => {
  const name = "caf\xe9.txt";
  upstream.reply = (response) => response.setHeader("x-name", name).end(Buffer.from("x"));
  for (let round = 0; round < 2; round++)
    expect((await gateway.send("/plain/latin")).headers["x-name"]).toBe(name);
});
