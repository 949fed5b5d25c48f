import { Worker } from "node:worker_threads";
import { printable } from "./words.ts";

const QUIET_MS = 1000;

/**
 * The compiler holds its thread for seconds at a time, so another thread keeps the clock. It writes to the
 * descriptor itself, because a thread's `console` goes through the main one.
 */
const REPORTER = `
const { parentPort, workerData: { startedAt, quietMs, isOver } } = require("node:worker_threads");
let step, shown, dueAt = startedAt + quietMs;
parentPort.on("message", (text) => { step = text; });
setInterval(() => {
  if (step === shown || Date.now() < dueAt || Atomics.load(isOver, 0)) return;
  shown = step;
  dueAt = Date.now() + quietMs;
  require("node:fs").writeSync(2, "[" + ((Date.now() - startedAt) / 1000).toFixed(1) + " s] " + step + "...\\n");
}, 50);
`;

/** Runs a part of a build. From a second after `startedAt`, standard error gets its step, at most one a second. */
export async function withProgress<Result>(
  startedAt: number,
  work: (onStep: (step: string) => void) => Promise<Result>,
): Promise<Result> {
  if (process.env.GATEHOUSE_PROGRESS === "off") return work(() => {});
  const isOver = new Int32Array(new SharedArrayBuffer(4));
  const workerData = { startedAt, quietMs: QUIET_MS, isOver };
  // A build goes on if its progress cannot be shown.
  const reporter = new Worker(REPORTER, { eval: true, execArgv: [], workerData }).on("error", () => {});
  try {
    return await work((step) => reporter.postMessage(printable(step)));
  } finally {
    Atomics.store(isOver, 0, 1);
    void reporter.terminate();
  }
}
