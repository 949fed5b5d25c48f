// Bodies far larger than an isolate pass through a route that does not read them.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { memoryMb } from "../bench/measure.ts";
import { stageIsolate } from "./support/isolate.ts";
import { MB, report, stageServer } from "./support/stage.ts";

const [DOWNLOAD_MB, UPLOAD_MB] = [500, 90];
const LARGEST_PEAK_MB = 16;
const BLOCK = randomBytes(MB);

const source = (megabytes: number): Readable => Readable.from(Array(megabytes).fill(BLOCK));

/** Waits before it reads, so that a gateway that reads ahead would have to hold the body. */
async function digestLate(stream: Readable): Promise<string> {
  await sleep(1500);
  const hash = createHash("sha1");
  for await (const chunk of stream) hash.update(chunk);
  return hash.digest("hex");
}

export async function streams(): Promise<void> {
  const { url: upstream } = await stageServer(async (request, response) => {
    if (request.method === "GET") source(DOWNLOAD_MB).pipe(response);
    else response.end(await digestLate(request));
  });
  const plugins = { "limit-conn": { conn: 10, burst: 0, default_conn_delay: 0.1, key: "remote_addr" } };
  const routes = [
    { uri: "/plain", upstream },
    { uri: "/limited", upstream, plugins },
  ];
  const [download, upload] = await Promise.all([
    digestLate(source(DOWNLOAD_MB)),
    digestLate(source(UPLOAD_MB)),
  ]);

  for (const [title, path, method, headers] of [
    [`${DOWNLOAD_MB} MB down`, "/plain", "GET", {}],
    [`${DOWNLOAD_MB} MB down, under limit-conn`, "/limited", "GET", {}],
    [`${UPLOAD_MB} MB up`, "/plain", "POST", { "content-length": UPLOAD_MB * MB }],
    [`${UPLOAD_MB} MB up, in chunks`, "/plain", "POST", {}],
  ] as const) {
    const isolate = await stageIsolate({ routes });
    const before = memoryMb(isolate.pid);
    const {
      result: isIntact,
      peakMb,
      figure,
    } = await isolate.watch(async () => {
      const request = httpRequest({ host: "127.0.0.1", port: isolate.port, path, method, headers });
      source(method === "GET" ? 0 : UPLOAD_MB).pipe(request);
      const [response] = await once(request, "response");
      return method === "GET" ? (await digestLate(response)) === download : (await text(response)) === upload;
    });
    const isHeld = peakMb > LARGEST_PEAK_MB || memoryMb(isolate.pid, "VmHWM") - before >= UPLOAD_MB;
    report(isIntact && !isHeld, `${title}: intact, and not held`, figure);
    await isolate.stop();
  }
}
