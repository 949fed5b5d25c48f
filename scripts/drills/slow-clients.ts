// Clients that send slowly, never finish, never read, or vanish.
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { jsonList, LARGEST, largest } from "./support/bodies.ts";
import { type Answer, ask, beginPost, keepBusy, statusOn, tally, times } from "./support/clients.ts";
import { ISOLATE_MB, type Isolate, stageIsolate } from "./support/isolate.ts";
import { report, stageServer, stageUpstream } from "./support/stage.ts";

const body = largest(jsonList(1, String));

export async function slowClients(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const { url: source } = await stageServer((_, response) => response.end(body));
  const plugins = { "response-rewrite": { filters: [{ regex: "0", replace: "1" }] } };
  const routes = [
    { uri: "/validated", schema: "any.json", upstream },
    { uri: "/filtered", upstream: source, plugins },
  ];
  for (const part of [byteByByte, vanishing, neverReading, neverFinishing]) {
    const isolate = await stageIsolate({ routes }, { files: { "any.json": {} } });
    await part(isolate);
    await isolate.stop();
  }
}

async function byteByByte({ port, watch }: Isolate): Promise<void> {
  const { result, peakMb, figure } = await watch(() => {
    const socket = beginPost(port, "/validated");
    socket.write(`${"1\r\n \r\n".repeat(500_000)}1\r\n1\r\n0\r\n\r\n`);
    return statusOn(socket, 65_000).finally(() => socket.destroy());
  });
  report(result === 200 && peakMb < 16, "A body in 500,000 chunks of one byte", `${result}, ${figure}`);
}

async function vanishing({ port, watch }: Isolate): Promise<void> {
  const { peakMb, figure } = await watch(async () => {
    for (let wave = 0; wave < 10; wave++) {
      await times(20, async (index) => {
        const length = index % 4 < 2 ? LARGEST : 100_000;
        const socket = beginPost(port, "/validated", length);
        socket.write(Buffer.alloc(length / 2, " "));
        await sleep(200);
        if (index % 2) socket.resetAndDestroy();
        else socket.destroy();
      });
    }
    await sleep(1000);
  });
  const after = await times(2, async () => (await ask(port, "/validated", { body })).status);
  report(
    after.every((status) => status === 200) && peakMb < ISOLATE_MB,
    "200 clients vanish in mid-body, and their memory is free again",
    `then ${tally(after)} for 10 MB; ${figure}`,
  );
}

async function neverReading({ port, watch }: Isolate): Promise<void> {
  const sockets = [];
  const statuses: Answer["status"][] = [];
  const { peakMb, figure } = await watch(async () => {
    while (sockets.length < 20) {
      const socket = connect(port, "127.0.0.1").on("error", () => {});
      socket.write("GET /filtered HTTP/1.1\r\nHost: gateway\r\n\r\n");
      sockets.push(socket.once("data", () => socket.pause()));
      statuses.push(await statusOn(socket, 30_000));
    }
  });
  for (const socket of sockets) socket.resetAndDestroy();
  await sleep(1000);
  const after = (await ask(port, "/filtered")).status;
  const held = statuses.filter((status) => status !== 503).length;
  report(
    held === 2 && after === 200 && peakMb < ISOLATE_MB,
    "20 clients never read a filtered 10 MB response",
    `${tally(statuses)}, then ${after}; ${figure}`,
  );
}

async function neverFinishing({ port, watch }: Isolate): Promise<void> {
  const others: Answer["status"][] = [];
  const stop = keepBusy(1, 250, async () =>
    others.push((await ask(port, "/validated", { json: {} })).status),
  );
  const startedAt = Date.now();
  const { result, peakMb, figure } = await watch(() =>
    times(800, async (index) => {
      await sleep(2 * index);
      const length = index % 2 ? 1000 : 128 * 1024;
      const socket = beginPost(port, "/validated", length);
      socket.write(" ".repeat(length - 100));
      const drip = setInterval(() => socket.write(" "), 5000);
      const status = await statusOn(socket, 70_000);
      clearInterval(drip);
      socket.destroy();
      return status;
    }),
  );
  await stop();
  const seconds = Math.round((Date.now() - startedAt) / 1000);
  report(
    result.every((status) => status === 408 || status === 503) && peakMb < ISOLATE_MB,
    "800 clients send small bodies a byte at a time",
    `${tally(result)} within ${seconds} s; ${figure}`,
  );
  report(
    others.every((status) => status === 200),
    "A prompt client is served meanwhile",
    tally(others),
  );
}
