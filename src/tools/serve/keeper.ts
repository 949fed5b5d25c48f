// A process of its own, which holds the listening sockets and never accepts on them. While no workerd is there
// to take a connection, it waits in the socket's queue, so none is refused. (The process that opens a socket
// in Node cannot help accepting on it.)
import { randomUUID } from "node:crypto";
import { closeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { LATE, within } from "../../http/deadline.ts";
import type { Launch } from "../sandbox/launch.ts";
import { Workerd } from "../sandbox/workerd.ts";
import { LogRelay } from "./log-relay.ts";
import { endOwnGroup } from "./process-group.ts";

export interface Change {
  readonly front: Launch;
  /** Absent if the one that is running stays. */
  readonly owner?: Launch;
  /** Started and ended first, where going back after a failure would be too late. */
  readonly trials: readonly Launch[];
}

export type Order = Change | "stop";

export interface Reply {
  readonly error?: string;
}

const SOCKETS = { front: 4, owner: 5 };
/** How long requests in flight get. */
const DRAIN_MS = { replaced: 300_000, stopping: 30_000 };
/** For an owner's last answers to leave it. */
const HANDOVER_MS = 50;
const MAX_RETIRED = 8;
const RESTART_DELAY_MS = 200;
const LAST_LINES_MS = 2000;
/** What workerd says at each start when V8 is given flags. */
const HARMLESS =
  /^workerd\/api\/per-isolate-bootstrap\S* warning: NOSENTRY per-isolate bootstrap compile cache/;

const log = { out: new LogRelay(1), errors: new LogRelay(2) };
const current: { front?: Workerd; owner?: Workerd } = {};
/** Fronts that take no more requests, the oldest first. */
const retired = new Set<Workerd>();
/** Fronts are numbered within a run, so that the owner can free the slots of those that have ended. */
const fronts = { run: "", last: 0, living: new Set<number>() };
let lastTask: Promise<unknown> = Promise.resolve();

function inTurn(task: () => Promise<unknown>): void {
  lastTask = lastTask.then(task).catch(endOwnGroup);
}

async function run(launch: Launch, socket?: number): Promise<Workerd> {
  const workerd = new Workerd(launch, {
    socket,
    onOutput: (line, isError) => HARMLESS.test(line) || (isError ? log.errors : log.out).add(line),
  });
  await workerd.listening;
  return workerd;
}

async function start(role: keyof typeof current, launch: Launch, isHandedOver = false): Promise<void> {
  if (!current.owner) fronts.run = randomUUID();
  const number = fronts.last + 1;
  const env = {
    ...launch.env,
    GATEHOUSE_FRONT: `${fronts.run}.${number}`,
    GATEHOUSE_HANDED_OVER: isHandedOver ? "yes" : "",
  };
  const workerd = await run({ ...launch, env }, SOCKETS[role]);
  current[role] = workerd;
  if (role === "owner") await tellOwner();
  else {
    fronts.last = number;
    fronts.living.add(number);
    workerd.exited.then(() => fronts.living.delete(number)).then(tellOwner);
  }
  workerd.exited.then(() =>
    inTurn(async () => {
      if (current[role] !== workerd) return;
      log.errors.add("workerd stopped unexpectedly, and is being started again");
      await sleep(RESTART_DELAY_MS);
      await start(role, launch);
    }),
  );
}

async function tellOwner(): Promise<void> {
  await current.owner?.tell(JSON.stringify({ last: fronts.last, living: [...fronts.living] }));
}

async function replace({ front, owner, trials }: Change): Promise<Reply> {
  try {
    for (const trial of trials) await (await run(trial)).kill();
    // Two processes never have the state open.
    if (owner) await start("owner", owner, await current.owner?.drain(HANDOVER_MS));
    const last = current.front;
    await start("front", front);
    if (last) await retire(last);
    return {};
  } catch (error) {
    await within(LAST_LINES_MS, log.errors.flushed);
    return { error: (error as Error).message };
  }
}

async function retire(front: Workerd): Promise<void> {
  retired.add(front);
  front.exited.then(() => retired.delete(front));
  if (retired.size > MAX_RETIRED) await [...retired][0]?.kill();
  await front.stopAccepting();
  front.endWithin(DRAIN_MS.replaced);
}

async function drainAll(limitMs: number): Promise<void> {
  const { front, owner } = current;
  current.front = current.owner = undefined;
  await Promise.all([front?.drain(limitMs), ...[...retired].map((each) => each.endWithin(limitMs))]);
  await owner?.drain(HANDOVER_MS);
}

async function stop(): Promise<void> {
  closeSync(SOCKETS.front);
  await drainAll(DRAIN_MS.stopping);
  if ((await within(LAST_LINES_MS, Promise.all([log.out.flushed, log.errors.flushed]))) !== LATE)
    process.exit(0);
  // Node would not exit while a write is blocked.
  process.send?.("stopped", endOwnGroup);
}

process.on("message", (order: Order) =>
  inTurn(order === "stop" ? stop : async () => process.send?.(await replace(order))),
);
// A service manager may signal every process at once.
process.on("SIGTERM", () => inTurn(stop));
process.on("disconnect", endOwnGroup);
// The supervisor may have died before this module had loaded.
if (!process.connected) endOwnGroup();
