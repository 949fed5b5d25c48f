// Each thing that the gateway depends on dies, stalls, and breaks off in mid-answer.
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import jwt from "jsonwebtoken";
import { data, HEADERS, SETTINGS } from "../../test/support/grpc/frames.ts";
import { ECHO_PROTO } from "../../test/support/grpc/servers.ts";
import { closedPort } from "../../test/support/http.ts";
import { startRedis } from "../../test/support/redis.ts";
import { until } from "../../test/support/until.ts";
import { type Answer, ask, slowest, times } from "./support/clients.ts";
import { report, staged, stageGateway, stageUpstream } from "./support/stage.ts";

type Status = Answer["status"];
type Fault = (socket: Socket, start: string | Uint8Array) => unknown;

/** What a server does once it has been asked. `start` is the first part of a good answer. */
const FAULTS: Record<string, Fault | undefined> = {
  dead: undefined,
  stalled() {},
  closed: (socket, start) => socket.end(start),
  reset: (socket, start) => socket.write(start, () => setTimeout(() => socket.resetAndDestroy(), 100)),
  "stalled mid-body": (socket, start) => socket.write(start),
};

const HEAD = "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n";
/** The body is complete JSON. Only the missing last chunk shows that it was cut off. */
const IN_CHUNKS = `${HEAD}Transfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n`;
const WITH_LENGTH = `${HEAD}Content-Length: 100\r\n\r\n{}`;
/** How late an answer may be, on a busy machine. */
const SLACK_MS = 2000;

interface Dependency {
  readonly title: string;
  readonly start?: string | Uint8Array;
  /** The route's keys, given the failing server's address. */
  route(address: string, index: number): object;
  readonly headers?: Record<string, string>;
  readonly limitMs: number;
  /** In the order of `FAULTS`. */
  readonly expected: readonly Status[];
}

const LIMIT = { count: 1000, time_window: 60, policy: "redis", redis_host: "127.0.0.1" };
const proxied = (address: string, plugins = {}): object => ({
  upstream: `http://${address}`,
  timeout: { connect: 1, send: 1, read: 1 },
  plugins,
});
/** A response that has begun may pause for as long as it likes, as server-sent events do. */
const STREAMED = { limitMs: 2000, expected: [502, 504, "broken", "broken", "hung"] } as const;
const always = (status: Status): Status[] => Object.keys(FAULTS).map(() => status);

function dependencies(): Dependency[] {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const token = jwt.sign({ iss: "drill", aud: "drill", sub: "ada" }, privateKey, {
    algorithm: "ES256",
    expiresIn: 600,
  });
  const slots = { "limit-conn": { conn: 50, burst: 0, default_conn_delay: 0.1, key: "remote_addr" } };
  const filters = { "response-rewrite": { filters: [{ regex: "a", replace: "b" }] } };
  const transcode = { "grpc-transcode": { proto_id: "echo", service: "echo.Echo", method: "Greet" } };
  return [
    { title: "Upstream, in chunks", route: (address) => proxied(address), ...STREAMED },
    {
      title: "Upstream, with a length",
      start: WITH_LENGTH,
      route: (address) => proxied(address),
      ...STREAMED,
    },
    { title: "Upstream under limit-conn", route: (address) => proxied(address, slots), ...STREAMED },
    {
      title: "Upstream of a filter",
      route: (address) => proxied(address, filters),
      limitMs: 60_000,
      expected: [502, 504, 502, 502, 504],
    },
    {
      title: "gRPC server",
      start: Buffer.concat([SETTINGS, HEADERS, data([0, 0, 0, 0, 9, 10])]),
      route: (address) => ({ ...proxied(address, transcode), upstream: `grpc://${address}` }),
      limitMs: 2000,
      expected: [502, 504, 502, 502, 504],
    },
    {
      title: "Redis",
      start: "*3\r\n:1\r\n",
      route: (address) => ({
        plugins: { "limit-count": { ...LIMIT, redis_port: Number(address.split(":")[1]) } },
      }),
      limitMs: 1000,
      expected: always(500),
    },
    {
      title: "Auth service",
      start: IN_CHUNKS.replace("200 OK", "401 Unauthorized"),
      route: (address) => ({ plugins: { "forward-auth": { uri: `http://${address}` } } }),
      limitMs: 3000,
      expected: [403, 403, 401, 401, 401],
    },
    {
      title: "Key set (JWKS)",
      route: (address) => ({
        plugins: { "jwt-auth": { jwks_uri: `http://${address}`, issuer: "drill", audience: "drill" } },
      }),
      headers: { authorization: `Bearer ${token}` },
      limitMs: 3000,
      expected: always(503),
    },
    {
      title: "Vault",
      route: (_, index) => ({
        plugins: { "proxy-rewrite": { headers: { set: { "x-key": `$secret://vault/${index}/shop/key` } } } },
      }),
      limitMs: 5000,
      expected: always(503),
    },
  ];
}

export async function outages(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  await Promise.all(dependencies().map((dependency) => fail(dependency, upstream)));
  await restartRedis(upstream);
}

async function fail(
  { title, start = IN_CHUNKS, route, headers, limitMs, expected }: Dependency,
  upstream: string,
): Promise<void> {
  const addresses = await Promise.all(Object.values(FAULTS).map((fault) => stageFault(fault, start)));
  const { port } = await stageGateway({
    protos: [{ id: "echo", file: ECHO_PROTO }],
    secrets: addresses.map((address, index) => ({
      id: `vault/${index}`,
      uri: `http://${address}`,
      prefix: "kv",
      token: "t",
    })),
    routes: [
      ...addresses.map((address, index) => ({ uri: `/${index}`, upstream, ...route(address, index) })),
      { uri: "/well", upstream },
    ],
  });
  const results = await times(addresses.length, (index) =>
    times(4, () => ask(port, `/${index}`, { headers }, limitMs + SLACK_MS)),
  );
  const isAsStated = results.every((answers, index) =>
    answers.every(({ status }) => status === expected[index]),
  );
  const isDiscreet = results.flat().every(({ text = "" }) => !text.includes("127.0.0.1"));
  const figures = results.map((answers, index) => {
    const statuses = [...new Set(answers.map(({ status }) => status))].join("/");
    return `${Object.keys(FAULTS)[index]} ${statuses === "hung" ? "stays open" : `${statuses} in ${slowest(answers)} ms`}`;
  });
  report(isAsStated && isDiscreet && (await ask(port, "/well")).status === 200, title, figures.join(", "));
}

async function stageFault(fault: Fault | undefined, start: string | Uint8Array): Promise<string> {
  if (!fault) return `127.0.0.1:${await closedPort()}`;
  const server = createServer((socket) =>
    socket.on("error", () => {}).once("data", () => fault(socket, start)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  staged({ stop: () => server.close() });
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Kills and restarts a real Redis, to which the gateway already has a connection. */
async function restartRedis(upstream: string): Promise<void> {
  const redis = staged(await startRedis());
  const plugins = { "limit-count": { ...LIMIT, redis_port: redis.port } };
  const { port } = await stageGateway({ routes: [{ uri: "/", upstream, plugins }] });
  const before = await ask(port, "/");
  connect(redis.port, "127.0.0.1")
    .on("error", () => {})
    .end("CLIENT PAUSE 60000\r\n");
  await until(async () => (await ask(port, "/")).status !== 200);
  const paused = await ask(port, "/");
  await redis.stop();
  const killed = await ask(port, "/");
  staged(await startRedis({ port: redis.port }));
  const restartedAt = Date.now();
  await until(async () => (await ask(port, "/")).status === 200);
  report(
    before.status === 200 &&
      [paused, killed].every(({ status, ms }) => status === 500 && ms < 1000 + SLACK_MS),
    "A real Redis",
    `paused ${paused.status} in ${paused.ms} ms, killed ${killed.status} in ${killed.ms} ms, 200 again ${Date.now() - restartedAt} ms after a restart`,
  );
}
