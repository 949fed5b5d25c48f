// Twenty requests at once, each of which makes the gateway hold as much as one request can.
import { gzipSync } from "node:zlib";
import { grpcMessage } from "../../test/support/grpc/frames.ts";
import { ECHO_PROTO } from "../../test/support/grpc/servers.ts";
import { HEAVY, jsonList, LARGEST, largest } from "./support/bodies.ts";
import { ask, tally, times } from "./support/clients.ts";
import { ISOLATE_MB, stageIsolate } from "./support/isolate.ts";
import { report, stageServer, stageUpstream } from "./support/stage.ts";

const CROWD = 20;
const JSON_TYPE = { "content-type": "application/json" };
const LIST = { description: "A list", content: { "application/json": { schema: { type: "array" } } } };
const files = {
  "any.json": { type: "array" },
  "api.json": {
    openapi: "3.0.3",
    info: { title: "Lists", version: "1" },
    paths: { "/checked": { get: { responses: { 200: LIST } } } },
  },
};

export async function crowds(): Promise<void> {
  const heavy = Buffer.from(HEAVY["380,000 objects with a key of their own"]());
  // Field 18 of `Everything` is a list of messages, and field 19 one of numbers.
  const messages = (count: number): Buffer => Buffer.alloc(3 * count, Uint8Array.of(0x92, 0x01, 0));
  const numbers = (count: number): Buffer =>
    Buffer.alloc(11 * count, Uint8Array.of(0x98, 0x01, ...Array(8).fill(0xff), 0x7f));
  const answers: Record<string, Buffer> = {
    list: heavy,
    latin: Buffer.alloc(LARGEST, "café ", "latin1"),
    messages: messages(124_000),
    numbers: numbers(499_000),
    "too-many": messages(3_000_000),
  };
  const { url: upstream } = await stageUpstream();
  const { url: source } = await stageServer((request, response) => {
    const answer = answers[request.headers["x-answer"] as string] as Buffer;
    if (request.method === "GET") response.writeHead(200, JSON_TYPE).write(answer);
    else
      response
        .writeHead(200, { "content-type": "application/grpc-web", "grpc-status": "0" })
        .write(grpcMessage(answer));
    setTimeout(() => response.end(), 1000);
  });
  // Twenty such bodies keep the Worker busy for a while, on a slow machine for longer than a route waits.
  const timeout = { connect: 300, send: 300, read: 300 };
  const config = {
    protos: [{ id: "echo", file: ECHO_PROTO }],
    routes: [
      { uri: "/validated", schema: "any.json", upstream },
      { uri: "/field", vars: [["post_arg.0.k0", ">", 1]], schema: "any.json", upstream },
      { uri: "/form", vars: [["post_arg_f0", ">", 1]], upstream },
      { openapi: "api.json", config: { validate_responses: true }, upstream: source },
      {
        uri: "/filtered",
        upstream: source,
        plugins: { "response-rewrite": { filters: [{ regex: "k1", replace: "k" }] } },
      },
      {
        uri: "/grpc",
        upstream: source,
        plugins: { "grpc-transcode": { proto_id: "echo", service: "echo.Echo", method: "Mirror" } },
      },
    ].map((route) => (route.uri ? { ...route, timeout } : route)),
  };
  const sent = { body: heavy, headers: { ...JSON_TYPE, "x-wait": 1000 } };
  const packed = {
    body: gzipSync(largest(jsonList(200_000, (n) => `{"k${n % 1000}":1.5}`))),
    headers: { ...sent.headers, "content-encoding": "gzip" },
  };
  const form = {
    body: Array.from({ length: 599_000 }, (_, n) => `f${n}=12345678`).join("&"),
    headers: { "content-type": "application/x-www-form-urlencoded", "x-wait": 1000 },
  };
  const answered = (name: string): object => ({ headers: { "x-answer": name } });

  for (const [title, path, request, expected = 200] of [
    ["10 MB bodies", "/validated", sent],
    ["Bodies that unpack to 10 MB", "/validated", packed],
    ["The same, with a field read by the route", "/field", packed],
    ["Forms of 599,000 fields, one of them read", "/form", form],
    ["10 MB responses, validated", "/checked", answered("list")],
    ["10 MB responses, filtered", "/filtered", answered("list")],
    ["The same, not in UTF-8", "/filtered", answered("latin")],
    ["gRPC answers of 124,000 messages", "/grpc", answered("messages")],
    ["gRPC answers of 499,000 numbers", "/grpc", answered("numbers")],
    ["gRPC answers of 3,000,000 messages", "/grpc", answered("too-many"), 502],
  ] as [string, string, object, number?][]) {
    const isolate = await stageIsolate(config, { files });
    const status = async (): Promise<number | string> =>
      (await ask(isolate.port, path, request, 180_000)).status;
    const { result, peakMb, figure } = await isolate.watch(() => times(CROWD, status));
    const isServed = result.includes(expected) && result.every((each) => each === expected || each === 503);
    const after = await status();
    report(
      isServed && after === expected && peakMb < ISOLATE_MB,
      title,
      `${tally(result)}, then ${after}; ${figure}`,
    );
    await isolate.stop();
  }
}
