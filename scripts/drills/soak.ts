// Mixed load in which every value that a client chooses is new, so that anything cached by such a value would
// pile up.
import { randomUUID } from "node:crypto";
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import jwt from "jsonwebtoken";
import { ECHO_PROTO, startGrpcServer } from "../../test/support/grpc/servers.ts";
import { closedPort } from "../../test/support/http.ts";
import { median, memoryMb } from "../bench/measure.ts";
import { ORDER_SCHEMA, order } from "../bench/order.ts";
import { ask, beginPost, keepBusy } from "./support/clients.ts";
import { stageIsolate } from "./support/isolate.ts";
import { report, staged, stageUpstream } from "./support/stage.ts";

export const SOAK_SECONDS = Number(process.env.SOAK_SECONDS ?? 300);
const SAMPLES = 30;
const ALLOWED_GROWTH_MB = { isolate: 2, process: 40 };
const SECRET = "a-secret-for-the-soak-and-nothing-else";

type Kind = [path: string, status: number, request?: () => object];

export async function soak(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const grpc = await startGrpcServer();
  staged({ stop: grpc.close });
  const guarded = (uri: string, plugins: object): object => ({ uri, upstream, plugins });
  const { port, pid, liveMb } = await stageIsolate(
    {
      protos: [{ id: "echo", file: ECHO_PROTO }],
      consumers: [
        {
          username: "ada",
          plugins: { "key-auth": { key: SECRET }, "jwt-auth": { key: "ada", secret: SECRET } },
        },
      ],
      routes: [
        { uri: "/plain/*", upstream },
        { uri: "/orders", schema: "order.json", upstream },
        { uri: "/dead", upstream: `http://127.0.0.1:${await closedPort()}` },
        guarded("/keyed", {
          "key-auth": {},
          "limit-count": { count: 1e9, time_window: 1, window_type: "sliding" },
        }),
        guarded("/token", {
          "jwt-auth": {},
          "limit-conn": { conn: 99, burst: 0, default_conn_delay: 0.1, key: "consumer_name" },
        }),
        guarded("/filtered", { "response-rewrite": { filters: [{ regex: "ok", replace: "fine" }] } }),
        {
          uri: "/grpc",
          upstream: `grpc://${grpc.address}`,
          plugins: { "grpc-transcode": { proto_id: "echo", service: "echo.Echo", method: "Greet" } },
        },
      ],
    },
    { files: { "order.json": ORDER_SCHEMA } },
  );

  const posted =
    (body: string | Buffer, headers = {}): (() => object) =>
    () => ({ body, headers });
  const kinds: Kind[] = [
    ["/plain/NEW?NEW", 200],
    ["/NEW", 404],
    ["/dead", 502],
    ["/orders", 200, posted(order(1000))],
    ["/orders", 200, posted(order(200_000))],
    ["/orders", 200, posted(gzipSync(order(20_000)), { "content-encoding": "gzip" })],
    ["/orders", 400, () => ({ json: { [randomUUID()]: 1 } })],
    ["/keyed", 200, () => ({ headers: { apikey: SECRET } })],
    ["/keyed?apikey=NEW", 401],
    [
      "/token",
      200,
      () => ({ headers: { authorization: jwt.sign({ key: "ada", jti: randomUUID() }, SECRET) } }),
    ],
    ["/filtered", 200],
    ["/grpc?name=NEW", 200],
  ];
  const agent = new Agent({ keepAlive: true });
  const wrong: string[] = [];
  let sent = 0;
  const stop = keepBusy(8, 30, async () => {
    const [path, expected, request] = kinds[sent++ % kinds.length] as Kind;
    const { status } = await ask(port, path.replaceAll("NEW", randomUUID()), {
      agent: sent % 5 > 0 && agent,
      ...request?.(),
    });
    if (status !== expected) wrong.push(`${path} gave ${status}`);
  });
  const stopVanishing = keepBusy(1, 200, async () => {
    const socket = beginPost(port, "/orders", sent % 2 ? 1000 : 1_000_000);
    await sleep(100);
    socket.resetAndDestroy();
  });

  const samples: { isolate: number; process: number }[] = [];
  while (samples.length < SAMPLES) {
    await sleep((1000 * SOAK_SECONDS) / SAMPLES);
    samples.push({ isolate: await liveMb(), process: memoryMb(pid) });
  }
  await Promise.all([stop(), stopVanishing()]);

  report(
    wrong.length === 0,
    `${SOAK_SECONDS} s of mixed load`,
    [`${sent} requests`, `${wrong.length} wrong`, ...new Set(wrong)].join(", "),
  );
  for (const part of ["isolate", "process"] as const) {
    // The first two fifths are for compiled code and caches to settle.
    const fifths = [0, 1, 2, 3, 4].map((at) =>
      median(samples.slice((at * SAMPLES) / 5, ((at + 1) * SAMPLES) / 5).map((each) => each[part])),
    );
    const growth = (fifths[4] as number) - (fifths[2] as number);
    report(
      growth < ALLOWED_GROWTH_MB[part],
      `The ${part}'s memory is flat`,
      `${fifths.map((mb) => mb.toFixed(1)).join(", ")} MB`,
    );
  }
}
