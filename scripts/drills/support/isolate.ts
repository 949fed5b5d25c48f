// Locally workerd does not hold an isolate to 128 MB. So V8 is given a ceiling for its heap, past which the
// process dies, and the inspector says what is in use.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket } from "ws";
import type { Launch } from "../../../src/tools/sandbox/launch.ts";
import { closedPort } from "../../../test/support/http.ts";
import { memoryMb } from "../../bench/measure.ts";
import { MB, stageGateway } from "./stage.ts";

export const ISOLATE_MB = 128;
const HEAP_CEILING_MB = 100;

export interface Watched<Result> {
  readonly result: Result;
  readonly peakMb: number;
  /** The peak, and how far the whole process grew, which includes garbage and the runtime's own buffers. */
  readonly figure: string;
}

export interface Isolate {
  readonly port: number;
  readonly pid: number;
  /** After a collection: V8's heap, the runtime's objects in it, and the buffers behind arrays and strings. */
  liveMb(): Promise<number>;
  /** Samples `liveMb` while the work goes on. */
  watch<Result>(work: () => Promise<Result>): Promise<Watched<Result>>;
  stop(): Promise<void>;
}

export async function stageIsolate(config: object, options: object = {}): Promise<Isolate> {
  const address = `127.0.0.1:${await closedPort()}`;
  const adjust = (launch: Launch): Launch => {
    const file = launch.args[1] as string;
    const flags = `v8Flags = ["--expose-gc", "--max-old-space-size=${HEAP_CEILING_MB}", "--max-semi-space-size=2"],`;
    writeFileSync(file, readFileSync(file, "utf8").replace("services = [", `${flags} $&`));
    return { ...launch, args: [...launch.args, `--inspector-addr=${address}`] };
  };
  const { port, workerd, stop } = await stageGateway(config, { ...options, adjust });
  const pid = workerd.pid as number;
  const call = await inspect(`ws://${address}/gateway`);

  async function liveMb(): Promise<number> {
    // The second collection waits for the buffers that the first has found dead to be freed.
    await call("Runtime.evaluate", { expression: "gc(), gc()" });
    const { usedSize, embedderHeapUsedSize, backingStorageSize } = await call("Runtime.getHeapUsage");
    return (usedSize + embedderHeapUsedSize + backingStorageSize) / MB;
  }

  async function watch<Result>(work: () => Promise<Result>): Promise<Watched<Result>> {
    const processBefore = memoryMb(pid);
    let [peakMb, processPeak, isDone] = [0, processBefore, false];
    const sample = async (): Promise<void> => {
      while (!isDone) {
        const startedAt = Date.now();
        peakMb = Math.max(peakMb, await liveMb());
        processPeak = Math.max(processPeak, memoryMb(pid));
        // Collecting a full heap is slow, and must leave the Worker time for its work.
        await sleep(Math.min(150 + Date.now() - startedAt, 900));
      }
    };
    const [result] = await Promise.all([work().finally(() => (isDone = true)), sample()]);
    const figure = `isolate ${peakMb.toFixed(1)} MB, process +${Math.round(processPeak - processBefore)} MB`;
    return { result, peakMb, figure };
  }

  return { port, pid, liveMb, watch, stop };
}

type Usage = Record<"usedSize" | "embedderHeapUsedSize" | "backingStorageSize", number>;

type Call = (method: string, params?: object) => Promise<Usage>;

async function inspect(url: string): Promise<Call> {
  const socket = new WebSocket(url);
  await once(socket, "open");
  const waiting = new Map<number, PromiseWithResolvers<Usage>>();
  const died = new Error("workerd died, as it does when its heap passes the ceiling");
  let lastId = 0;
  let contextId: number | undefined;
  socket.on("message", (data) => {
    const { id, result, error, params } = JSON.parse(String(data));
    contextId ??= params?.context?.id;
    const failure = error?.message ?? result?.exceptionDetails?.text;
    if (failure) waiting.get(id)?.reject(new Error(failure));
    else waiting.get(id)?.resolve(result);
    waiting.delete(id);
  });
  socket
    .on("error", () => {})
    .on("close", () => {
      for (const { reject } of waiting.values()) reject(died);
    });
  const call: Call = (method, params) => {
    const reply = Promise.withResolvers<Usage>();
    waiting.set(++lastId, reply);
    socket.send(
      JSON.stringify({ id: lastId, method, params: params && { ...params, contextId } }),
      (error) => error && reply.reject(died),
    );
    return reply.promise;
  };
  await call("Runtime.enable");
  // It would keep every line that the Worker logs.
  await call("Runtime.disable");
  return call;
}
