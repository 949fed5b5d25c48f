// A process of its own, which holds the listening socket and never accepts on it. While one workerd drains
// and before the next starts, new connections wait in the socket's queue. So a reload refuses none, and two
// workerds never own one counter. (The process that opens a socket in Node cannot help accepting on it.)
import { closeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Launch } from "../sandbox/launch.ts";
import { Workerd } from "../sandbox/workerd.ts";

export type Order = { readonly launch: Launch; readonly trial?: Launch } | "stop";

export interface Reply {
  readonly error?: string;
}

const SOCKET = 4;
/** New connections wait for as long as this, so it is shorter than the limit for stopping. */
const RELOAD_DRAIN_MS = 10_000;
const STOP_DRAIN_MS = 30_000;
const RESTART_DELAY_MS = 200;

let current: Workerd | undefined;
let lastTask: Promise<unknown> = Promise.resolve();

function inTurn(task: () => Promise<unknown>): void {
  lastTask = lastTask.then(task).catch(endAll);
}

/** This process leads a group, which holds every workerd that it has started. */
function endAll(): void {
  process.kill(-process.pid, "SIGKILL");
}

async function start(launch: Launch): Promise<void> {
  const workerd = new Workerd(launch, { socket: SOCKET });
  await workerd.listening;
  current = workerd;
  workerd.exited.then(() =>
    inTurn(async () => {
      if (current !== workerd) return;
      console.error("workerd stopped unexpectedly, and is being started again");
      await sleep(RESTART_DELAY_MS);
      await start(launch);
    }),
  );
}

async function replace(launch: Launch, trial: Launch | undefined): Promise<Reply> {
  try {
    if (trial) {
      const rehearsal = new Workerd(trial);
      await rehearsal.listening;
      await rehearsal.kill();
    }
    await current?.drain(RELOAD_DRAIN_MS);
    await start(launch);
    return {};
  } catch (error) {
    return { error: (error as Error).message };
  }
}

async function stop(): Promise<void> {
  closeSync(SOCKET);
  await current?.drain(STOP_DRAIN_MS);
  process.exit(0);
}

process.on("message", (order: Order) =>
  inTurn(order === "stop" ? stop : async () => process.send?.(await replace(order.launch, order.trial))),
);
// A service manager may signal every process at once.
process.on("SIGTERM", () => inTurn(stop));
process.on("disconnect", endAll);
// The supervisor may have died before this module had loaded.
if (!process.connected) endAll();
