import { setTimeout as sleep } from "node:timers/promises";

/** Waits for a condition. Unlike Vitest's own, this also works in a script. */
export async function until(holds: () => unknown, limitMs = 40_000) {
  const deadline = Date.now() + limitMs;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`not within ${limitMs} ms: ${holds}`);
    await sleep(50);
  }
}
