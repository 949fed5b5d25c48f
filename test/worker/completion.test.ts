// `exchange.onEnd`, seen through the plugin that depends on it: a slot is held until the end, and no longer.
import { createHash } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, createGunzip, createGzip, gunzipSync, gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { startGateway, useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { writeProject } from "../support/project.ts";
import { hasRedis, startRedis } from "../support/redis.ts";

const upstream = await useUpstream();
const slot = { "limit-conn": { conn: 1, burst: 0, default_conn_delay: 1, key: "arg_key" } };
const route = (uri, plugins = {}, rest = {}) => ({
  uri,
  upstream: upstream.url,
  plugins: { ...slot, ...plugins },
  ...rest,
});
const gateway = await useGateway({
  routes: [
    route("/"),
    route("/dead", {}, { upstream: `http://127.0.0.1:${await closedPort()}` }),
    route("/counted", { "limit-count": { count: 1, time_window: 600, key: "arg_key", rejected_code: 429 } }),
    route("/headed", { "response-rewrite": { headers: { set: { "x-added": "yes" } } } }),
    route("/filtered", {
      "response-rewrite": { filters: [{ regex: "words", replace: "verbs", scope: "global" }] },
    }),
    route("/replaced", { "response-rewrite": { body: "other" } }),
  ],
});

const WORDS = "some words ".repeat(500);
let keys = 0;
const fresh = (path = "/") => `${path}?key=${keys++}`;

/** What another request for the same slot gets. The upstream answers it at once. */
async function probe(path) {
  upstream.reply = undefined;
  return (await gateway.send(path)).status;
}
const freed = (path) => expect.poll(() => probe(path), { timeout: 10_000 }).toBe(200);

/** Starts a request, and gives the upstream's side of it once it is there. */
async function open(path) {
  const arrived = new Promise((resolve) => {
    upstream.reply = resolve;
  });
  const request = http
    .get({ host: "127.0.0.1", port: gateway.port, path, agent: false })
    .on("error", () => {});
  return {
    request,
    head: new Promise((resolve) => request.once("response", resolve)),
    answer: await arrived,
  };
}

test.for([
  ["a body of known length", {}, (response) => response.end(WORDS)],
  ["a chunked body", {}, (response) => response.write(WORDS, () => response.end())],
  ["a 204", {}, (response) => response.writeHead(204).end()],
  ["an empty body", {}, (response) => response.end()],
  ["a HEAD", { method: "HEAD" }, (response) => response.writeHead(200, { "content-length": 99 }).end()],
])("after %s, the very next request finds the slot free", async ([, request, reply]) => {
  const path = fresh();
  upstream.reply = reply;
  for (let round = 0; round < 10; round++)
    expect((await gateway.send(path, request)).status).toBeLessThan(300);
});

test.for([
  ["/", "gzip", gzipSync(WORDS, { level: 1 })],
  ["/", "br", brotliCompressSync(WORDS)],
  ["/", "gzip", Buffer.from("not gzip at all")],
  ["/", "identity", Buffer.from(WORDS)],
  ["/headed", "identity", Buffer.from(WORDS)],
])("%s passes on a %s body byte for byte, with its length (%#)", async ([route, encoding, bytes]) => {
  const path = fresh(route);
  upstream.reply = (response) => response.setHeader("content-encoding", encoding).end(bytes);
  const response = await gateway.send(path, { headers: { "accept-encoding": "gzip, br" } });
  expect(response.headers).toMatchObject({
    "content-encoding": encoding,
    "content-length": `${bytes.length}`,
  });
  expect(response.bytes).toEqual(bytes);
  expect(await probe(path)).toBe(200);
});

test.for([
  ["/filtered", WORDS.replaceAll("words", "verbs")],
  ["/replaced", "other"],
  ["/headed", WORDS],
])("%s still gets at a compressed body", async ([route, expected]) => {
  upstream.reply = (response) => response.setHeader("content-encoding", "gzip").end(gzipSync(WORDS));
  const { headers, bytes } = await gateway.send(fresh(route), { headers: { "accept-encoding": "gzip" } });
  expect(String(headers["content-encoding"] ? gunzipSync(bytes) : bytes)).toBe(expected);
});

test("a HEAD ends although the gateway has made a body for it", async () => {
  const [dead, replaced] = [fresh("/dead"), fresh("/replaced")];
  for (let round = 0; round < 2; round++) {
    expect((await gateway.send(dead, { method: "HEAD" })).status).toBe(502);
    expect((await gateway.send(replaced, { method: "HEAD" })).status).toBe(200);
  }
});

test("a GET with a body gets its answer compressed once", async () => {
  upstream.reply = (response) => response.setHeader("content-encoding", "gzip").end(gzipSync(WORDS));
  expect(String(gunzipSync((await gateway.send(fresh(), { method: "GET", body: "x" })).bytes))).toBe(WORDS);
});

test("a stream arrives piece by piece, and holds the slot until its end", async () => {
  const path = fresh();
  const { head, answer } = await open(path);
  answer.write("first");
  const response = await head;
  expect(String(await once(response, "data"))).toBe("first");
  response.pause();
  expect(await probe(path)).toBe(503);
  answer.end("last");
  expect(await text(response)).toBe("last");
  expect(await probe(path)).toBe(200);
});

test("a compressed stream is not held back", async () => {
  const { head, answer } = await open(fresh());
  const gzip = createGzip();
  gzip.pipe(answer.setHeader("content-encoding", "gzip"));
  gzip.write("first");
  gzip.flush();
  expect(String(await once((await head).pipe(createGunzip()), "data"))).toBe("first");
  gzip.end();
});

test.for([
  ["before the answer", "resetAndDestroy", false],
  ["before the answer", "destroy", false],
  ["during the body", "resetAndDestroy", true],
  ["during the body", "destroy", true],
])("a client that leaves %s (%s) gives the slot back", async ([, leave, hasBegun]) => {
  const path = fresh();
  const { request, head, answer } = await open(path);
  if (hasBegun) {
    answer.write("first");
    (await head).on("error", () => {});
  }
  expect(await probe(path)).toBe(503);
  request.socket[leave]();
  // A clean close is only noticed on writing.
  const writing = leave === "destroy" && setInterval(() => answer.write("more"), 20);
  await freed(path).finally(() => clearInterval(writing));
  await expect.poll(() => answer.closed, { timeout: 10_000 }).toBe(true);
});

test.for([{}, { "content-length": 99 }])(
  "a body that breaks off is not passed for whole (%o)",
  async (headers) => {
    const path = fresh();
    const { head, answer } = await open(path);
    answer.writeHead(200, headers).write("first");
    const response = await head;
    answer.destroy();
    await expect(text(response)).rejects.toThrow();
    await freed(path);
  },
);

test("a dead upstream, or a later plugin's refusal, gives the slot back", async () => {
  const [dead, counted] = [fresh("/dead"), fresh("/counted")];
  expect([await probe(dead), await probe(dead)]).toEqual([502, 502]);
  expect([await probe(counted), await probe(counted), await probe(counted)]).toEqual([200, 429, 429]);
});

/** The upstream's socket, after the handshake of the next WebSocket. */
async function acceptWebSocket() {
  const [request, socket] = await once(upstream.server, "upgrade");
  const accept = createHash("sha1").update(
    `${request.headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`,
  );
  const headers = `Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ${accept.digest("base64")}`;
  socket.on("error", () => {}).write(`HTTP/1.1 101 Switching Protocols\r\n${headers}\r\n\r\n`);
  return socket;
}

/** The opcode and payload of a short frame from a client. */
async function readFrame(socket) {
  const [frame] = await once(socket, "data");
  return [frame[0] & 15, [...frame.subarray(6).map((byte, index) => byte ^ frame[2 + (index % 4)])]];
}

test.for(["client", "upstream"])("a WebSocket holds the slot until the %s closes it", async (closer) => {
  const path = fresh();
  const client = new WebSocket(`ws://127.0.0.1:${gateway.port}${path}`);
  const [server] = await Promise.all([acceptWebSocket(), once(client, "open")]);
  client.send(new Uint8Array([1, 2]));
  expect(await readFrame(server)).toEqual([2, [1, 2]]);
  server.write(Buffer.from([0x81, 2, ...Buffer.from("hi")]));
  expect((await once(client, "message"))[0].data).toBe("hi");
  expect(await probe(path)).toBe(503);

  const closed = once(client, "close");
  const CLOSE_4001 = [0x0f, 0xa1];
  if (closer === "client") client.close(4001);
  else server.write(Buffer.from([0x88, 2, ...CLOSE_4001]));
  expect(await readFrame(server)).toEqual([8, CLOSE_4001]);
  server.end(closer === "client" ? Buffer.from([0x88, 2, ...CLOSE_4001]) : undefined);
  expect((await closed)[0].code).toBe(4001);
  await freed(path);
});

test.for(["client", "upstream"])(
  "a WebSocket whose %s vanishes is not closed as if all were well",
  async (side) => {
    const path = fresh();
    const client = connect(gateway.port, "127.0.0.1").on("error", () => {});
    const key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13";
    client.write(
      `GET ${path} HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n${key}\r\n\r\n`,
    );
    const [server] = await Promise.all([acceptWebSocket(), once(client, "data")]);
    const [gone, left] = side === "client" ? [client, server] : [server, client];
    gone.resetAndDestroy();
    const payload =
      side === "client" ? (await readFrame(left))[1] : (await once(left, "data"))[0].subarray(2);
    expect(Buffer.from(payload).readUInt16BE()).toBe(1011);
    left.destroy();
    await freed(path);
  },
);

test("a WebSocket whose client does not read is closed, and its slot is freed", async () => {
  const path = fresh();
  const client = connect(gateway.port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void client.destroy());
  const key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13";
  client.write(
    `GET ${path} HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n${key}\r\n\r\n`,
  );
  const server = await acceptWebSocket();
  const frame = Buffer.concat([Buffer.from([0x82, 126, 0xff, 0xff]), Buffer.alloc(0xffff)]);
  for (let sent = 0; sent < 600; sent++) server.write(frame);
  expect(Buffer.from((await readFrame(server))[1]).readUInt16BE()).toBe(1013);
  server.destroy();
  await freed(path);
});

/** Stops a gateway in some way while it holds slots, and gives the next gateway's answers for the same keys. */
async function afterRestart(limit, stop) {
  const config = { routes: [route("/", { "limit-conn": { ...slot["limit-conn"], ...limit } })] };
  const options = { stateFolder: join(writeProject(config).folder, "state") };
  const old = await startGateway(config, options);
  const waiting = [];
  upstream.reply = (response) => waiting.push(response);
  const paths = [fresh(), fresh()];
  const sent = Promise.allSettled(paths.map((path) => old.send(path)));
  await expect.poll(() => waiting.length, { timeout: 10_000 }).toBe(2);
  await Promise.all([stop(old, waiting), sent]);

  upstream.reply = undefined;
  const next = await startGateway(config, options);
  const answers = await Promise.all(paths.map((path) => next.send(path))).finally(next.stop);
  return answers.map((answer) => answer.status);
}

test.runIf(hasRedis).for([200, 204])(
  "a drain waits until a %i has given its slot back to Redis",
  async (status) => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const limit = { policy: "redis", redis_host: redis.host, redis_port: redis.port, redis_timeout: 20_000 };
    const drain = async (old, waiting) => {
      const drained = old.workerd.drain(20_000);
      await sleep(100);
      for (const response of waiting) Object.assign(response, { statusCode: status }).end("ok");
      await drained;
    };
    expect(await afterRestart(limit, drain)).toEqual([200, 200]);
  },
);
