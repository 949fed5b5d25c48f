// Things that each could fill an isolate, or shut everybody else out.
import { once } from "node:events";
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket, WebSocketServer } from "ws";
import { LATE, within } from "../../src/http/deadline.ts";
import { writeProject } from "../../test/support/project.ts";
import { until } from "../../test/support/until.ts";
import { memoryMb } from "../bench/measure.ts";
import { ask, beginPost, slowest, tally, times } from "./support/clients.ts";
import { ISOLATE_MB, stageIsolate } from "./support/isolate.ts";
import { MB, report, STRICT, stageServe, stageServer, stageUpstream } from "./support/stage.ts";

const FORM = { "content-type": "application/x-www-form-urlencoded" };

export async function longTexts(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const { url: source } = await stageServer((_, response) => response.end("a".repeat(5 * MB)));
  const body_schema = { additionalProperties: { type: "string" } };
  const filters = [{ regex: "(a)", replace: "b", scope: "global" }];
  const isolate = await stageIsolate({
    routes: [
      { uri: "/checked", upstream, plugins: { "request-validation": { body_schema } } },
      { uri: "/filtered", upstream: source, plugins: { "response-rewrite": { filters } } },
    ],
  });
  const cases: [title: string, path: string, status: number, request: object][] = [
    ["A form of 9 MB of +", "/checked", 200, { headers: FORM, body: `a=${"+".repeat(9 * MB)}` }],
    ["The same of %", "/checked", 200, { headers: FORM, body: `a=${"%".repeat(9 * MB)}` }],
    ["The same of %41", "/checked", 200, { headers: FORM, body: `a=${"%41".repeat(3 * MB)}` }],
    ["A fault under a key of 9 MB of /", "/checked", 400, { json: { ["/".repeat(9 * MB)]: 1 } }],
    ["A filter that matches five million times", "/filtered", 200, {}],
    [
      "A Content-Type of 120 KB of quotes",
      "/checked",
      400,
      { headers: { "content-type": `application/json;a=,"${'\\"'.repeat(60_000)}` }, body: "{}" },
    ],
  ];
  for (const [title, path, expected, request] of cases) {
    const { result, peakMb, figure } = await isolate.watch(() => ask(isolate.port, path, request));
    report(
      result.status === expected && peakMb < ISOLATE_MB,
      title,
      `${result.status} in ${result.ms} ms, ${figure}`,
    );
  }
}

export async function stalledUploads(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const config = { routes: [{ uri: "/validated", schema: "any.json", upstream }] };
  const { port, watch } = await stageIsolate(config, { files: { "any.json": {} } });
  const { result, peakMb, figure } = await watch(async () => {
    const sockets = [];
    for (const length of [10 * MB, 10 * MB, MB / 2, ...Array(300).fill(MB / 8)]) {
      const socket = beginPost(port, "/validated", length);
      sockets.push(socket);
      await new Promise((resolve) => socket.write(Buffer.alloc(length - 1, " "), resolve));
    }
    await sleep(500);
    const statuses = [];
    for (const length of [10, 100_000, 5 * MB])
      statuses.push((await ask(port, "/validated", { json: "x".repeat(length) })).status);
    for (const socket of sockets) socket.destroy();
    return statuses;
  });
  report(
    result.every((status) => status === 200) && peakMb < ISOLATE_MB,
    "Beside 303 stalled uploads, bodies of 10 bytes, 100 KB and 5 MB are served",
    `${tally(result)}; ${figure}`,
  );
}

export async function unreadSockets(): Promise<void> {
  const { server, url: upstream } = await stageServer(() => {});
  const sockets = new WebSocketServer({ server });
  const plugins = { "limit-conn": { conn: 100, burst: 0, default_conn_delay: 1, key: "uri" } };
  const cases = [
    ["client", 1, MB / 16],
    ["upstream", 1, MB / 16],
    ["client", 20, MB / 16],
    ["client", 1, 8],
  ] as const;
  for (const [deaf, count, bytes] of cases) {
    const { port, pid, stop } = await stageIsolate({ routes: [{ uri: "/*", upstream, plugins }] });
    const before = memoryMb(pid);
    const pairs: [reader: WebSocket, writer: WebSocket][] = [];
    while (pairs.length < count) {
      const client = new WebSocket(`ws://127.0.0.1:${port}/`, { perMessageDeflate: false }).on(
        "error",
        () => {},
      );
      const [[far]] = await Promise.all([once(sockets, "connection"), once(client, "open")]);
      pairs.push(deaf === "client" ? [client, far] : [far, client]);
    }
    for (const [reader] of pairs) reader.pause();
    const ending = Promise.all(
      pairs.map(
        ([reader]) => new Promise<number>((resolve) => reader.on("error", () => {}).on("close", resolve)),
      ),
    );
    const codes = await Promise.all(
      pairs.map(([, writer]) => flood(writer, bytes, Math.min((400 * MB) / count / bytes, 3e6))),
    );
    const grownMb = Math.round(memoryMb(pid, "VmHWM") - before);
    // By then the gateway has dropped what was waiting, so the close that stood behind it never comes.
    await sleep(11_000);
    for (const [reader] of pairs) reader.resume();
    const ends = await ending;
    report(
      codes.every((code) => code === 1013) && grownMb < ISOLATE_MB && ends.includes(1006),
      `${count} × a WebSocket whose ${deaf} does not read messages of ${bytes} bytes`,
      `closed with ${tally(codes)}, the reader with ${tally(ends)}; process +${grownMb} MB`,
    );
    await stop();
  }
}

/** Sends until the socket is closed, and gives the code. */
async function flood(writer: WebSocket, bytes: number, most: number): Promise<number> {
  const closed = once(writer, "close");
  const message = Buffer.alloc(bytes);
  for (let sent = 0; sent < most && writer.readyState === WebSocket.OPEN; sent++) {
    const written = new Promise((resolve) => writer.send(message, resolve));
    if ((sent * bytes) % (MB / 16) === 0) await written.then(() => sleep(1));
  }
  writer.terminate();
  return (await closed)[0];
}

export async function largeScrape(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const paths = Array.from({ length: 10_000 }, (_, index) => `/v1/organizations/projects/resource-${index}`);
  const isolate = await stageIsolate({
    upstreams: [{ id: "app", url: upstream }],
    routes: paths.map((uri) => ({ uri, upstream_id: "app" })),
  });
  await times(10, async (part) => {
    for (const path of paths.slice(1000 * part, 1000 * (part + 1))) await ask(isolate.port, path);
  });
  const before = await isolate.liveMb();
  const { result, peakMb } = await isolate.watch(async () => {
    const [response] = await once(get(`http://127.0.0.1:${isolate.port}/metrics`), "response");
    // Plays a scraper that is slow to read.
    await sleep(2000);
    return Buffer.concat(await response.toArray()).toString();
  });
  const counted = result.match(/^http_requests_total\{/gm)?.length;
  report(
    counted === paths.length && peakMb - before < 20,
    "A scrape of 10,000 routes",
    `${(result.length / MB).toFixed(1)} MB of text, for which the isolate held ${(peakMb - before).toFixed(1)} MB`,
  );
}

export async function hostileConfigs(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const project = writeProject({ ...STRICT, routes: [{ uri: "/a", upstream }] });
  const serve = await stageServe(project.config);
  for (const [index, piece] of ["[", "]", "{", "- ", "? ", "[,]", "---\n", "!a "].entries()) {
    const startedAt = Date.now();
    project.write("gateway.yaml", piece.repeat((2 * MB) / piece.length));
    await until(() => serve.stderr.split("Not reloaded").length > index + 1 || serve.child.exitCode !== null);
    const { status } = await ask(serve.port, "/a");
    const figure = `refused in ${Date.now() - startedAt} ms, then ${status}`;
    report(status === 200, `A config of 2 MB of ${JSON.stringify(piece)}`, figure);
  }
}

export async function stalledLog(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const talker = `import { definePlugin } from "gatehouse";
    export default definePlugin({ name: "talker", priority: 1, schema: {}, create: () => ({
      access() { console.log("a".repeat(32_000)); },
    }) });`;
  const config = {
    custom_plugins: ["talker.ts"],
    routes: [{ uri: "/*", upstream, plugins: { talker: {} } }],
  };
  const serve = await stageServe(writeProject(config, { "talker.ts": talker }).config, "info");
  const overflow = async (): Promise<Awaited<ReturnType<typeof ask>>[]> => {
    serve.child.stdout.pause();
    const answers = [];
    while (answers.length < 1000 && answers.at(-1)?.status !== "hung")
      answers.push(await ask(serve.port, "/", {}, 5000));
    return answers;
  };
  const answers = await overflow();
  serve.child.stdout.resume();
  await until(() => serve.stdout.includes('"dropped"'));
  const dropped = Number(/"dropped":(\d+)/.exec(serve.stdout)?.[1]);
  const written = serve.stdout.split("\n").length;
  report(
    answers.every(({ status }) => status === 200) && dropped > 0,
    "Nothing reads the log",
    `${tally(answers.map(({ status }) => status))}, the slowest in ${slowest(answers)} ms; ${written} lines kept, ${dropped} dropped`,
  );
  await overflow();
  serve.child.kill();
  const outcome = await within(10_000, once(serve.child, "exit"));
  serve.child.stdout.resume();
  report(outcome !== LATE && outcome[0] === 0, "SIGTERM still stops it");
}
