import { once } from "node:events";
import { createServer } from "node:http2";
import { connect } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { BadReply } from "../../../src/plugins/grpc-transcode/transport/call.ts";
import { Http2Call } from "../../../src/plugins/grpc-transcode/transport/http2-call.ts";
import {
  data,
  frame,
  grpcMessage,
  HEADERS,
  headerBlock,
  SETTINGS,
  uint32,
} from "../../support/grpc/frames.ts";
import { seeded } from "../../support/random.ts";

const start = (call) =>
  new Http2Call("a:1", {
    path: "/a.B/C",
    metadata: [],
    message: new Uint8Array(3),
    maxReplyBytes: 2e6,
    ...call,
  });

function feed(chunks, call = start()) {
  for (const chunk of chunks) call.receive(chunk);
  return call.reply;
}

/** The sizes of the DATA frames that the client would write now. */
function dataSent(call) {
  const output = Buffer.from(call.takeOutput());
  let sent = 0;
  for (let at = output[0] === 0x50 ? 24 : 0; at < output.length; at += 9 + output.readUIntBE(at, 3)) {
    if (output[at + 3] === 0) sent += output.readUIntBE(at, 3);
  }
  return sent;
}

async function callServer(server, options) {
  onTestFinished(() => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const call = start(options);
  const socket = connect({ port: server.address().port, host: "127.0.0.1", noDelay: true });
  socket.write(call.takeOutput());
  for await (const chunk of socket) {
    call.receive(chunk);
    if (call.reply) return call.reply;
    socket.write(call.takeOutput());
  }
}

test("reads random headers as Node's HTTP/2 server compresses them", async () => {
  const random = seeded(5);
  const character = () => String.fromCharCode(random.chance(0.8) ? random.int(97, 122) : random.int(33, 126));
  const fields = random.list(700, 700, (index) => [`x-${index}`, random.list(1, 30, character).join("")]);
  const [headers, trailers] = [fields, fields.slice(-80).reverse()];
  const server = createServer().on("stream", (stream) => {
    stream.respond(
      { "content-type": "application/grpc", ...Object.fromEntries(headers) },
      { waitForTrailers: true },
    );
    stream.on("wantTrailers", () => stream.sendTrailers(Object.fromEntries(trailers))).end();
  });
  const { metadata } = await callServer(server);
  expect(metadata.filter(([name]) => name.startsWith("x-"))).toEqual([...headers, ...trailers]);
});

test("talks to Node's HTTP/2 server through small windows, padding and continued headers", async () => {
  const long = "é~".repeat(8000);
  const server = createServer({
    paddingStrategy: 2,
    settings: { initialWindowSize: 1000, headerTableSize: 0 },
  });
  server.on("stream", (stream, headers) => {
    stream.session.ping(() => {
      stream.additionalHeaders({ ":status": 103 });
      const fields = { "content-type": "application/grpc", "x-long": headers["x-long"], "x-again": "same" };
      stream.respond(fields, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0", "x-again": "same" }));
      stream.pipe(stream);
    });
  });

  const message = Buffer.alloc(300_000, "abcdefg");
  const reply = await callServer(server, { message, metadata: [["x-long", long]] });
  expect(message.equals(reply.message)).toBe(true);
  expect(reply.metadata).toContainEqual(["x-long", long]);
  expect(reply.metadata.slice(-2)).toEqual([
    ["grpc-status", "0"],
    ["x-again", "same"],
  ]);
});

test("sends no more than both windows allow", () => {
  const call = start({ message: new Uint8Array(200_000) });
  const after = (chunk) => feed([chunk], call) ?? dataSent(call);
  expect(dataSent(call)).toBe(65_535);
  expect(after(frame(4, 0, 0, [0, 4, ...uint32(65_035)]))).toBe(0);
  expect(after(frame(8, 0, 0, uint32(1000)))).toBe(0);
  expect(after(frame(8, 0, 1, uint32(600)))).toBe(100);
  expect(after(frame(8, 0, 1, uint32(1e6)))).toBe(900);
  expect(after(frame(8, 0, 0, uint32(1e6)))).toBe(200_005 - 66_535);
});

test("acknowledges SETTINGS and PING, but not their acknowledgements", () => {
  const call = start();
  const ping = [1, 2, 3, 4, 5, 6, 7, 8];
  call.takeOutput();
  feed([SETTINGS, frame(4, 1, 0), frame(6, 0, 0, ping), frame(6, 1, 0, ping)], call);
  expect(Buffer.from(call.takeOutput())).toEqual(Buffer.concat([frame(4, 1, 0), frame(6, 1, 0, ping)]));
});

test.each([
  ["a reset", frame(3, 0, 1, uint32(7)), "reset the call (HTTP/2 error 7)"],
  [
    "a GOAWAY that leaves the call out",
    frame(7, 0, 0, [...uint32(0), ...uint32(0)]),
    "closed the connection",
  ],
  ["a GOAWAY with an error", frame(7, 0, 0, [...uint32(1), ...uint32(11)]), "HTTP/2 error 11"],
  ["a push", frame(5, 4, 1, uint32(2)), "type 5"],
  ["a frame for another stream", frame(0, 0, 3), "type 0"],
  ["a frame that is too large", frame(0, 0, 1, new Uint8Array(16_385)).subarray(0, 9), "too large"],
  ["too much padding", frame(0, 8, 1, [5, 0]), "padding"],
  ["a stray CONTINUATION", frame(9, 4, 1), "out of order"],
  ["an interrupted header block", [frame(1, 1, 1), data([])], "out of order"],
  ["a damaged header block", frame(1, 5, 1, [0xff, 0x7f]), "damaged"],
  [
    "an endless header block",
    [frame(1, 1, 1), ...Array(5).fill(frame(9, 0, 1, new Uint8Array(16_000)))],
    "bytes of headers",
  ],
  ["headers that grow when decoded", frame(1, 5, 1, Array(5000).fill(0x90)), "bytes of headers"],
  ["a window past 31 bits", frame(8, 0, 0, uint32(2 ** 31 - 1)), "window is too large"],
  ["endless empty frames", Array(30_000).fill(data([])), "carry nothing"],
  ["a message that is too large, at its prefix", data([0, ...uint32(2e6 + 1)]), "more than 2000000 bytes"],
  ["a second message", [data(grpcMessage([])), data(grpcMessage([]))], "more than one message"],
  ["a compressed message", data(grpcMessage([1], 1)), "compressed"],
])("fails on %s", (_, frames, message) => {
  expect(() => feed([SETTINGS, HEADERS, frames].flat())).toThrow(message);
});

test("knows a server that is not gRPC", () => {
  expect(() => feed([Buffer.from("HTTP/1.1 400 Bad Request\r\n")])).toThrow("does not speak HTTP/2");
  expect(() => feed([SETTINGS, frame(1, 4, 1, headerBlock({ ":status": "404" }))])).toThrow("status 404");
});

describe("on random conversations", () => {
  const random = seeded(2026);

  function split(bytes, largest) {
    const pieces = [];
    for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
      pieces.push(bytes.slice(at, at + random.int(1, largest)));
    }
    return pieces;
  }

  function conversation() {
    const padded = (type, flags, payload) => {
      const padding = random.list(0, 20, () => 0);
      if (random.chance(0.5)) return frame(type, flags, 1, payload);
      return frame(type, flags | 8, 1, [padding.length, ...payload, ...padding]);
    };
    const headers = (fields, flags) =>
      split(headerBlock(fields), 60).map((piece, index, { length }) => {
        const last = index === length - 1 ? 4 : 0;
        if (index > 0) return frame(9, last, 1, piece);
        return random.chance(0.5)
          ? padded(1, flags | last, piece)
          : padded(1, flags | last | 32, [0, 0, 0, 0, 9, ...piece]);
      });
    const aside = () =>
      random.list(0, 2, () =>
        random.pick([
          frame(6, 0, 0, new Uint8Array(8)),
          frame(8, 0, random.int(0, 1), uint32(9)),
          frame(7, 0, 0, [...uint32(2 ** 31 - 1), ...uint32(0)]),
          frame(0xfa, 0xff, 5, [1, 2]),
          SETTINGS,
        ]),
      );
    const head = {
      ":status": "200",
      "content-type": "application/grpc+proto",
      "x-a": String(random.fraction()),
    };
    const tail = { "grpc-status": String(random.int(0, 16)) };
    const message = random.list(0, 400, () => random.int(0, 255));
    const body = split([...grpcMessage(message)], 150).flatMap((piece) => [padded(0, 0, piece), ...aside()]);
    const bytes = Buffer.concat([SETTINGS, ...aside(), ...headers(head, 0), ...body, ...headers(tail, 1)]);
    return { bytes, expected: { metadata: Object.entries({ ...head, ...tail }), message } };
  }

  function outcome(chunks) {
    try {
      const reply = feed(chunks);
      return reply ? { ...reply, message: reply.message && [...reply.message] } : "waits for more";
    } catch (error) {
      if (!(error instanceof BadReply)) expect(error.message).toMatch(/^the server (reset|closed)/);
      return error.message;
    }
  }

  test("any split of the bytes gives the reply that was sent", () => {
    for (let round = 0; round < 400; round++) {
      const { bytes, expected } = conversation();
      expect(outcome(split(bytes, random.pick([1, 7, 100, 5000])))).toEqual(expected);
    }
  });

  test("damaged bytes give a reply or a clean error, the same for any split", () => {
    const errors = new Set();
    for (let round = 0; round < 3000; round++) {
      const { bytes } = conversation();
      for (let hits = random.int(1, 4); hits > 0; hits--)
        bytes[random.int(0, bytes.length - 1)] = random.int(0, 255);
      const whole = outcome([bytes]);
      expect(outcome(split(bytes, 40))).toEqual(whole);
      if (typeof whole === "string") errors.add(whole.replace(/\d+/g, ""));
    }
    expect(errors.size).toBeGreaterThan(8);
  });
});
