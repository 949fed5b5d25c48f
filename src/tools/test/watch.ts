import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 200;

/** Resolves once one of these files or folders has changed, which may have been as early as `since`. */
export async function untilChanged(paths: readonly string[], since: number): Promise<void> {
  const stamps = (): (number | undefined)[] =>
    paths.map((path) => statSync(path, { throwIfNoEntry: false })?.ctimeMs);
  const before = stamps();
  if (before.some((stamp = 0) => stamp >= since && stamp <= Date.now())) return sleep(POLL_MS);
  while (stamps().every((stamp, index) => stamp === before[index])) await sleep(POLL_MS);
}
