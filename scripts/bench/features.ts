// What single features cost, each beside its nearest cheap twin.
import { setTimeout as sleep } from "node:timers/promises";
import { ECHO_PROTO, startGrpcServer, startGrpcWebServer } from "../../test/support/grpc/servers.ts";
import { type Server, startGatehouse } from "./contenders.ts";
import { cpuTime, measure, ROUNDS } from "./measure.ts";
import { order, SIZES } from "./order.ts";
import { consumers } from "./scale.ts";
import { cellsOf, printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";
import type { Load } from "./wrk.ts";

const body = order(SIZES["1 KB"]);

export async function features(upstream: Server): Promise<void> {
  printHead("Features", "Ours", "Peer", ...RATIO_COLUMNS);
  await manyConsumers(upstream);
  await transcoding(upstream);
  await longWindow(upstream);
}

async function manyConsumers(upstream: Server): Promise<void> {
  const routes = [{ uri: "/keyed", upstream: upstream.url, plugins: { "key-auth": {} } }];
  const loadWith = async (count: number): Promise<Load> => ({
    server: await startGatehouse({ routes, consumers: consumers(count) }),
    path: "/keyed",
    headers: { apikey: `key-${count - 1}` },
    body,
  });
  printRow(
    "key-auth, 10,000 consumers",
    "one consumer",
    ...(await ratioCells(await loadWith(10_000), await loadWith(1))),
  );
}

async function transcoding(upstream: Server): Promise<void> {
  const servers = { grpc: await startGrpcServer(), http: await startGrpcWebServer() };
  const server = await startGatehouse({
    protos: [{ id: "echo", file: ECHO_PROTO }],
    routes: [
      { uri: "/plain", upstream: upstream.url },
      ...Object.entries(servers).map(([scheme, { address }]) => ({
        uri: `/${scheme}`,
        upstream: { scheme, nodes: { [address]: 1 } },
        plugins: { "grpc-transcode": { proto_id: "echo", service: "echo.Echo", method: "Greet" } },
      })),
    ],
  });
  const load = { server, body: JSON.stringify({ name: "Ada" }) };
  for (const [title, path] of Object.entries({
    "Transcoded to gRPC": "/grpc",
    "Transcoded to gRPC-Web": "/http",
  })) {
    printRow(title, "plain proxy", ...(await ratioCells({ ...load, path }, { ...load, path: "/plain" })));
  }
  await Promise.all(Object.values(servers).map((each) => each.close()));
}

/** A window of 100 admits only 100 requests a second, so both windows get fewer than that, one at a time. */
async function longWindow(upstream: Server): Promise<void> {
  const windowOf = (count: number, time_window: number): Promise<Server> => {
    const plugins = { "limit-count": { count, time_window, window_type: "sliding" } };
    const warmUp = { "limit-count": { count: 1e9, time_window: 1, window_type: "sliding" } };
    const routes = [
      { uri: "/sliding", plugins },
      { uri: "/warm-up", plugins: warmUp },
    ];
    return startGatehouse({ routes: routes.map((route) => ({ ...route, upstream: upstream.url })) });
  };
  const [long, short] = [await windowOf(100_000, 3600), await windowOf(100, 1)];
  const remaining = async (server: Server): Promise<number> => {
    const response = await fetch(`${server.url}/sliding`);
    if (!response.ok) throw new Error(`the window refused a request: ${await response.text()}`);
    await response.arrayBuffer();
    return Number(response.headers.get("x-ratelimit-remaining"));
  };
  while ((await remaining(long)) > 20_000) {
    await measure({ server: long, path: "/sliding", body: "" }, 1);
    await measure({ server: short, path: "/warm-up", body: "" }, 1);
  }
  const paced = async (server: Server): Promise<number> => {
    const before = cpuTime(server.pid);
    for (let sent = 0; sent < 150; sent++) await Promise.all([remaining(server), sleep(12)]);
    return (cpuTime(server.pid) - before) / 1000 / 150;
  };
  const rounds: [number, number][] = [];
  for (let round = 0; round < ROUNDS; round++) rounds.push([await paced(long), await paced(short)]);
  printRow("Sliding window of 100,000, paced", "window of 100", ...cellsOf(rounds));
}
