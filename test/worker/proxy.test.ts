import { once } from "node:events";
import http from "node:http";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";

const upstream = await useUpstream();
const gateway = await useGateway({
  routes: [
    { uri: "/open/*", upstream: upstream.url },
    { path: "/based/:id", method: "GET", upstream: `${upstream.url}/v1/` },
    { uri: "/down", upstream: `http://127.0.0.1:${await closedPort()}` },
    { uri: "/slow", upstream: upstream.url, timeout: { read: 1 } },
    {
      uri: "/retried",
      upstream: { nodes: { [upstream.address]: 1, [`127.0.0.1:${await closedPort()}`]: 1 } },
    },
    { uri: "/empty", upstream: { nodes: {} } },
  ],
});

const open = (path, options) =>
  http.request({ port: gateway.port, host: "127.0.0.1", path, agent: false, ...options });

/** The upstream's side of the next request, which it leaves unanswered. */
const held = () => new Promise((resolve) => (upstream.reply = resolve));

describe("the request", () => {
  test("arrives as it was sent", async () => {
    const body = Buffer.from([0, 1, 254, 255]);
    await gateway.send("/open/a%20b//c%2Fd?x=1&x=%2B+&flag", { method: "PATCH", body });
    expect(upstream.last).toMatchObject({
      method: "PATCH",
      url: "/open/a%20b//c%2Fd?x=1&x=%2B+&flag",
      bytes: body,
    });
    expect(upstream.last.headers["content-length"]).toBe("4");
  });

  // The second route reads the body first, so as to try another node.
  test.each(["/open/search", "/retried"])("keeps its body on a GET to %s, or is refused", async (path) => {
    const get = (body, headers) => gateway.send(path, { method: "GET", headers, body });
    const chunked = { "transfer-encoding": "chunked" };
    expect([(await get("query")).status, (await get("", chunked)).status]).toEqual([200, 200]);
    expect(await get("query", chunked)).toMatchObject({ status: 411, json: { code: "length_required" } });
    expect(upstream.seen.map(({ method, text }) => `${method} ${text}`)).toEqual(["GET query", "GET "]);
  });

  test.each([
    ["POST", "data"],
    ["DELETE", ""],
    ["GET", "data"],
  ])("stays a %s with the body %j though it asks for a WebSocket", async (method, body) => {
    await gateway.send("/open/", { method, body, headers: { upgrade: "websocket" } });
    expect(upstream.last).toMatchObject({ method, text: body });
    expect(upstream.last.headers.upgrade).toBeUndefined();
  });

  test("keeps its length when it is a long upload", async () => {
    const body = Buffer.alloc(3_000_000, "ab");
    await gateway.send("/open/upload", { body });
    expect(upstream.last.headers["content-length"]).toBe("3000000");
    expect(upstream.last.bytes.equals(body)).toBe(true);
  });

  test("goes below the upstream's own path", async () => {
    await gateway.send("/based/7?a=1");
    expect(upstream.last.url).toBe("/v1/based/7?a=1");
  });

  test("cannot carry a trusted header in any spelling", async () => {
    const names = ["x-consumer-username", "x-consumer-role", "x-credential-identifier", "x-schema-validated"];
    const rewritten = ["x-real-ip", "x-forwarded-host", "x-forwarded-proto", "x-forwarded-port"];
    const spellings = [...names, ...rewritten, "x-gateway-error", "forwarded"].flatMap((name) =>
      ["-", "_", "."].map((mark) => name.replaceAll("-", mark)),
    );
    const headers = Object.fromEntries([...spellings, "x_forwarded_for"].map((name) => [name, "forged"]));
    await gateway.send("/open/", { headers: { ...headers, x_other: "kept" } });
    expect(JSON.stringify(upstream.last.headers)).not.toContain("forged");
    expect(upstream.last.headers.x_other).toBe("kept");
  });

  test("loses the headers that Connection names, but never the gateway's", async () => {
    const headers = { connection: "close, X-Hop, X-Real-IP, X-Forwarded-Proto, bad name", "x-hop": "1" };
    await gateway.send("/open/", { headers });
    expect(upstream.last.headers).toMatchObject({ "x-real-ip": "127.0.0.1", "x-forwarded-proto": "http" });
    expect(upstream.last.headers["x-hop"]).toBeUndefined();
  });
});

describe("the response", () => {
  test("keeps its compressed bytes", async () => {
    const packed = gzipSync("lorem ".repeat(500), { level: 1 });
    upstream.reply = (response) => response.setHeader("content-encoding", "gzip").end(packed);
    for (const path of ["/open/", "/based/1"]) {
      expect((await gateway.send(path, { headers: { "accept-encoding": "gzip" } })).bytes).toEqual(packed);
    }
  });

  test("is not followed when it is a redirect", async () => {
    upstream.reply = (response) =>
      response.writeHead(302, { location: "/open/b", "set-cookie": ["a=1", "b=2"] }).end();
    const response = await gateway.send("/based/1");
    expect(response).toMatchObject({
      status: 302,
      headers: { location: "/open/b", "set-cookie": ["a=1", "b=2"] },
    });
    expect(upstream.seen).toHaveLength(1);
  });

  test("arrives event by event, for longer than the timeout", async () => {
    const answered = once(open("/slow").end(), "response");
    const stream = await held();
    stream.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
    const [response] = await answered;
    expect(String(await once(response, "data"))).toBe("data: 1\n\n");
    setTimeout(() => stream.end("data: 2\n\n"), 1200);
    expect(String(await once(response, "data"))).toBe("data: 2\n\n");
  });

  test("never looks complete when it was cut off", async () => {
    upstream.reply = (response) => response.write("half", () => response.destroy());
    await expect(gateway.send("/open/")).rejects.toThrow();
  });
});

test.each(["/open/chat", "/based/chat"])("a WebSocket passes through %s", async (path) => {
  const server = new WebSocketServer({ server: upstream.server, handleProtocols: () => "chat.v2" });
  server.on("connection", (socket) => socket.on("message", (data) => socket.close(4001, `got ${data}`)));
  const client = new WebSocket(`ws://127.0.0.1:${gateway.port}${path}`, ["chat.v1", "chat.v2"]);
  await once(client, "open");
  client.send("hello");
  const [code, reason] = await once(client, "close");
  expect([client.protocol, code, String(reason)]).toEqual(["chat.v2", 4001, "got hello"]);
  server.close();
});

test("a client that leaves cancels the upstream call", async () => {
  const request = open("/open/wait")
    .on("error", () => {})
    .end();
  const response = await held();
  request.socket.resetAndDestroy();
  await expect.poll(() => response.destroyed, { timeout: 15_000 }).toBe(true);
});

describe("a failing upstream", () => {
  test("is a 502 that keeps its address private", async () => {
    const response = await gateway.send("/down");
    expect(response).toMatchObject({ status: 502, json: { error: "Failed to connect to upstream" } });
    expect(response.text).not.toContain("127.0.0.1");
    await expect
      .poll(gateway.logs)
      .toContainEqual(expect.objectContaining({ level: "error", route: "/down" }));
  });

  test("is a 504 when silent, and its call is closed", async () => {
    const call = held();
    expect(await gateway.send("/slow")).toMatchObject({
      status: 504,
      json: { error: "Upstream request timeout" },
    });
    await expect.poll(async () => (await call).destroyed, { timeout: 15_000 }).toBe(true);
  });

  test("is not late while an upload is still moving", async () => {
    const request = open("/slow", { method: "POST" });
    const answered = once(request, "response");
    for (let piece = 0; piece < 30; piece++)
      await new Promise((done) => request.write("x", () => setTimeout(done, 50)));
    request.end();
    expect((await answered)[0].statusCode).toBe(200);
  });

  test("is known by the statuses that Cloudflare reports it with", async () => {
    const meanings = {
      520: 502,
      521: 502,
      522: 504,
      523: 502,
      524: 504,
      525: 502,
      526: 502,
      529: 529,
      530: 502,
    };
    for (const [reported, status] of Object.entries(meanings)) {
      upstream.reply = (response) => response.writeHead(Number(reported)).end("error page");
      expect((await gateway.send("/open/")).status, reported).toBe(status);
    }
  });

  test("is a 503 when it has no nodes", async () => {
    expect((await gateway.send("/empty")).status).toBe(503);
  });
});

test("a refusal reaches a client that is still uploading", async () => {
  for (let round = 0; round < 5; round++) {
    expect((await gateway.send("/nowhere", { body: Buffer.alloc(8_000_000) })).status).toBe(404);
  }
});
