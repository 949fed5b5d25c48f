import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterAll, describe, expect, test } from "vitest";
import { callOverFetch } from "../../../src/plugins/grpc-transcode/transport/grpc-web.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import {
  data,
  frame,
  grpcMessage,
  HEADERS,
  headerBlock,
  SETTINGS,
  TRAILERS,
  uint32,
} from "../../support/grpc/frames.ts";
import { closedPort } from "../../support/http.ts";
import { protos, route } from "./routes.ts";

let onSocket = (_socket) => {};
const raw = createServer((socket) => onSocket(socket.on("error", () => {})));
await once(raw.listen(0, "127.0.0.1"), "listening");
afterAll(() => void raw.close());
const rawUrl = `grpc://127.0.0.1:${raw.address().port}`;
const web = await useUpstream();
const deadPort = await closedPort();
const soon = { timeout: { read: 0.2 } };

const { send, port } = await useGateway({
  protos,
  routes: [
    route("/raw", rawUrl, "Greet", { show_status_in_body: true }),
    route("/raw/timeout", rawUrl, "Greet", {}, soon),
    route("/raw/deadline", rawUrl, "Greet", { deadline: 200 }),
    route("/web", `${web.url}/rpc`, "Greet"),
    route("/web/timeout", web.url, "Greet", {}, soon),
    route("/web/deadline", web.url, "Greet", { deadline: 200 }),
    route("/dead/grpc", `grpc://127.0.0.1:${deadPort}`, "Greet"),
    route("/dead/http", `http://127.0.0.1:${deadPort}`, "Greet"),
    { uri: "/native", upstream: rawUrl },
  ],
});

const closing = (stream) => new Promise((resolve) => stream.once("close", resolve));
const HI = grpcMessage([0x12, 2, 0x68, 0x69]);

test.each(["/dead/grpc", "/dead/http", "/native"])("%s answers 502", async (path) => {
  expect((await send(path)).status).toBe(502);
});

describe("a server on a socket", () => {
  /** Resolves only once the gateway has closed its socket as well. */
  async function against(behave, path = "/raw", request = {}) {
    const accepted = new Promise((resolve) => {
      onSocket = (socket) => {
        resolve({ socket, closed: closing(socket) });
        behave(socket);
      };
    });
    const response = await send(path, request);
    const { socket, closed } = await accepted;
    socket.resume();
    await closed;
    return response;
  }
  const says =
    (...frames) =>
    (socket) =>
      socket.write(Buffer.concat(frames));
  const trailers = (fields) => frame(1, 5, 1, headerBlock(fields));
  const large = { json: { name: "x".repeat(8_000_000) } };
  const wideWindows = [frame(4, 0, 0, [0, 4, ...uint32(2 ** 30)]), frame(8, 0, 0, uint32(2 ** 30))];

  test("that answers", async () => {
    expect((await against(says(SETTINGS, HEADERS, data(HI), TRAILERS))).json.message).toBe("hi");
  });

  test.each([
    ["closes", (socket) => socket.end(), "Failed to connect"],
    [
      "resets the connection",
      (socket) => socket.once("data", () => socket.resetAndDestroy()),
      "Failed to connect",
    ],
    ["resets the stream", says(SETTINGS, HEADERS, frame(3, 0, 1, uint32(2))), "Failed to connect"],
    [
      "closes halfway",
      (socket) => socket.end(Buffer.concat([SETTINGS, HEADERS, data(HI)])),
      "Failed to connect",
    ],
    [
      "speaks HTTP/1.1",
      (socket) => socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"),
      "does not speak HTTP/2",
    ],
    ["gives no status", says(SETTINGS, HEADERS, frame(0, 1, 1, HI)), "without a status"],
    ["gives no message", says(SETTINGS, HEADERS, TRAILERS), "without a whole answer"],
    [
      "cuts its message short",
      says(SETTINGS, HEADERS, data(HI.subarray(0, 7)), TRAILERS),
      "without a whole answer",
    ],
    [
      "sends another type",
      says(SETTINGS, HEADERS, data(grpcMessage([0x12, 9])), TRAILERS),
      "cannot be read as echo.Greeting",
    ],
    ["announces 4 GB", says(SETTINGS, HEADERS, data([0, 255, 255, 255, 255])), "more than 10485760 bytes"],
    [
      "pings without end",
      says(SETTINGS, ...Array(20_000).fill(frame(6, 0, 0, new Uint8Array(8)))),
      "carry nothing",
    ],
  ])("that %s gives 502", async (_, behave, detail) => {
    const { status, json } = await against(behave);
    expect([status, json.detail]).toEqual([502, expect.stringContaining(detail)]);
  });

  test.each([
    ["says nothing", "/raw/timeout", says()],
    ["stalls in its answer", "/raw/deadline", says(SETTINGS, HEADERS, data([0, 0]))],
    ["stops reading a large request", "/raw/timeout", says(...wideWindows), large],
  ])("that %s gives 504", async (_, path, behave, request) => {
    expect((await against(behave, path, request)).status).toBe(504);
  });

  test("may refuse a large request without reading it", async () => {
    const refusal = trailers({ ":status": "200", "grpc-status": "8" });
    expect((await against(says(...wideWindows, refusal), "/raw", large)).status).toBe(429);
  });

  test("cannot spoil the response with its metadata", async () => {
    const fields = {
      "grpc-status": "5",
      "grpc-message": "50% off",
      "grpc-status-details-bin": "!",
      "x-bad": "a\r\nb: c",
    };
    const more = { "content-length": "1", "content-encoding": "gzip", "bad name": "1" };
    const { status, headers, json } = await against(
      says(SETTINGS, HEADERS, trailers({ ...fields, ...more })),
    );
    expect([status, json]).toEqual([404, { error: { code: 5, message: "50% off", details: [] } }]);
    expect([headers["x-bad"], headers.b]).toEqual([undefined, undefined]);
  });

  test("is let go when the client goes away", async () => {
    const accepted = new Promise((resolve) => {
      onSocket = resolve;
    });
    const client = connect(port, "127.0.0.1");
    client.write("GET /raw HTTP/1.1\r\nHost: a\r\n\r\n");
    const socket = await accepted;
    client.resetAndDestroy();
    await closing(socket.resume());
    expect(socket.destroyed).toBe(true);
  }, 20_000);
});

describe("a gRPC-Web server", () => {
  const GRPC_WEB = { "content-type": "application/grpc-web+proto" };
  const OK = grpcMessage(Buffer.from("Grpc-Status: 0\r\n"), 0x80);

  test("is called under the upstream's path", async () => {
    web.reply = (response) => response.writeHead(200, GRPC_WEB).end(Buffer.concat([HI, OK]));
    expect((await send("/web?name=a")).json.message).toBe("hi");
    expect(web.last).toMatchObject({
      method: "POST",
      url: "/rpc/echo.Echo/Greet",
      bytes: grpcMessage([10, 1, 97]),
    });
    expect(web.last.headers["content-type"]).toBe("application/grpc-web");
  });

  test.each([
    [404, {}, "<html>", "plain HTTP (status 404)"],
    [302, { location: "/elsewhere" }, "", "plain HTTP (status 302)"],
    [200, { "content-type": "text/html" }, "<html>", "plain HTTP (status 200)"],
    [200, GRPC_WEB, HI, "without a status"],
    [200, GRPC_WEB, Buffer.concat([HI, OK, HI]), "after its trailers"],
    [521, {}, "", "Failed to connect"],
  ])("that answers %i with %j gives 502", async (code, headers, body, detail) => {
    web.reply = (response) => response.writeHead(code, headers).end(body);
    const { status, json } = await send("/web");
    expect([status, json.detail]).toEqual([502, expect.stringContaining(detail)]);
  });

  test.each([
    ["/web/timeout", [0, 0], 504],
    ["/web/deadline", [0, 0], 504],
    ["/web", [0, 255, 255, 255, 255], 502],
  ])("is let go when %s gives up on its body", async (path, start, status) => {
    const closed = new Promise((resolve) => {
      web.reply = (response) =>
        response.on("close", resolve).writeHead(200, GRPC_WEB).write(Buffer.from(start));
    });
    expect((await send(path)).status).toBe(status);
    await closed;
  });

  test.each([
    ["grpcs", { grpcWeb: "convert" }],
    ["https", undefined],
  ])("behind %s is fetched with cf: %j", async (scheme, cf) => {
    let asked = {};
    async function fetchFrom(_node, _path, init) {
      asked = init;
      return new Response(null, { headers: { "grpc-status": "5" } });
    }
    await callOverFetch(
      { fetchFrom },
      { scheme },
      { path: "/a.B/C", metadata: [], message: new Uint8Array() },
    );
    expect(asked.cf).toEqual(cf);
  });
});
