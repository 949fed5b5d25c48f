// The far side of `forkBuilder`.
import "../builtin-modules.ts";
import { within } from "../../http/deadline.ts";
import type { Order, Reply } from "./builder.ts";
import { endOwnGroup } from "./process-group.ts";
import { TASKS } from "./tasks.ts";

/** Nothing may be reading the output. */
const FLUSH_MS = 1000;

async function perform({ task, args }: Order): Promise<Reply> {
  try {
    return { value: await Reflect.apply(TASKS[task], undefined, args) };
  } catch (error) {
    return { error: error instanceof Error ? error.message : String(error) };
  }
}

/** This process is killed after a reply, and a write to a full pipe may still be waiting then. */
function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write("", resolve));
}

process.on("message", async (order: Order) => {
  const reply = await perform(order);
  const waiting = [process.stdout, process.stderr].filter((stream) => stream.writableLength > 0);
  await within(FLUSH_MS, Promise.all(waiting.map(flushed)));
  process.send?.(reply);
});
process.on("disconnect", endOwnGroup);
// The command may have died before this module had loaded.
if (!process.connected) endOwnGroup();
