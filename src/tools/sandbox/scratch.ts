import { accessSync, constants, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const IN_MEMORY = "/dev/shm";

/** A temporary folder, which goes when this process does, however that ends. */
export class Scratch {
  readonly folder: string = mkdtempSync(join(placeForScratch(), "gatehouse-"));
  readonly #release: () => void;

  /** `release` ends whatever uses the folder. */
  constructor(release: () => void) {
    this.#release = release;
    process.on("exit", this.remove);
    for (const signal of SIGNALS) process.on(signal, this.#onSignal);
  }

  readonly remove = (): void => {
    process.off("exit", this.remove);
    for (const signal of SIGNALS) process.off(signal, this.#onSignal);
    this.#release();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  };

  readonly #onSignal = (signal: NodeJS.Signals): void => {
    this.remove();
    // Listening for a signal has switched its usual effect off.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
}

/** Each new Durable Object syncs several files, which on a disk takes longer than all the rest of a test. */
function placeForScratch(): string {
  try {
    accessSync(IN_MEMORY, constants.W_OK);
    return process.env.TMPDIR ? tmpdir() : IN_MEMORY;
  } catch {
    return tmpdir();
  }
}
