// The calls to the Metrics objects. Each isolate keeps to one of them, and a reader adds them up.
import { LATE, within } from "../../../http/deadline.ts";
import type { WorkerContext } from "../../../model/exchange.ts";
import { addCounts, type Batch, type Counts } from "./counts.ts";
import type { Metrics } from "./object.ts";
import { addReport, type Question, type Report } from "./report.ts";

/** The objects' names. Taking one away would lose its totals. */
const SHARDS = ["0", "1", "2", "3"];
/** Shorter than the time between batches, so that one call has ended before the next begins. */
const DEADLINE_MS = 4000;

export function deliver(batch: Batch, context: WorkerContext): Promise<void> {
  const shard = SHARDS[Number.parseInt(batch.sender.slice(0, 2), 16) % SHARDS.length] as string;
  return ask(context, shard, (object) => object.add(batch));
}

/** Fails if any object does: to a scraper, a part of the totals would look like a reset. */
export async function readTotals(context: WorkerContext, families: readonly string[]): Promise<Counts> {
  const totals: Counts = {};
  // Each part is added as it comes, so that they are not all held at once.
  await Promise.all(
    SHARDS.map(async (shard) => addCounts(totals, await ask(context, shard, (each) => each.read(families)))),
  );
  return totals;
}

export async function readReport(context: WorkerContext, question: Question): Promise<Report> {
  const asking = SHARDS.map((shard) => ask<Report>(context, shard, (each) => each.report(question)));
  return (await Promise.all(asking)).reduce(addReport);
}

export async function clearFaults(context: WorkerContext): Promise<void> {
  const batch: Batch = {
    sender: crypto.randomUUID(),
    sequence: 1,
    sealedAt: Date.now(),
    counts: {},
    clearsFaults: true,
  };
  await Promise.all(SHARDS.map((shard) => ask(context, shard, (each) => each.add(batch))));
}

async function ask<Result>(
  context: WorkerContext,
  shard: string,
  call: (object: DurableObjectStub<Metrics>) => Promise<Result>,
): Promise<Result> {
  const namespace = (context.exports as { Metrics?: DurableObjectNamespace<Metrics> } | undefined)?.Metrics;
  if (!namespace?.getByName) throw new Error("the Worker must export Metrics, and have a migration for it");
  const result = await within(DEADLINE_MS, call(namespace.getByName(shard)));
  if (result === LATE) throw new Error(`no answer within ${DEADLINE_MS} ms`);
  return result;
}
