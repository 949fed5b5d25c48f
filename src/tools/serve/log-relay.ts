// workerd stops serving while a write to its log is blocked. So its lines go through here, and are dropped
// if their reader falls too far behind.
import { write } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

const MAX_WAITING_CHARACTERS = 8 * 1024 * 1024;
const RETRY_MS = 20;

const writeTo = promisify(write);

export class LogRelay {
  readonly #descriptor: number;
  #waiting: string[] = [];
  #characters = 0;
  #dropped = 0;
  #writing: Promise<void> | undefined;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  /** Resolves once every line so far is written. */
  get flushed(): Promise<void> {
    return this.#writing ?? Promise.resolve();
  }

  add(line: string): void {
    if (this.#characters > MAX_WAITING_CHARACTERS) {
      this.#dropped++;
      return;
    }
    this.#waiting.push(line);
    this.#characters += line.length + 1;
    this.#writing ??= this.#flush();
  }

  async #flush(): Promise<void> {
    while (this.#waiting.length > 0) {
      const lines = this.#waiting.splice(0);
      if (this.#dropped > 0) {
        const message = "Log lines were dropped, since nothing was reading them";
        lines.push(JSON.stringify({ level: "warn", message, dropped: this.#dropped }));
      }
      this.#characters = 0;
      this.#dropped = 0;
      await this.#write(Buffer.from(`${lines.join("\n")}\n`));
    }
    this.#writing = undefined;
  }

  /** On another thread, since other processes share the descriptor and may make it blocking or not. */
  async #write(bytes: Buffer): Promise<void> {
    for (let at = 0; at < bytes.length; ) {
      try {
        at += (await writeTo(this.#descriptor, bytes, at)).bytesWritten;
      } catch (error) {
        // Otherwise the reader has gone, or the disk is full.
        if ((error as NodeJS.ErrnoException).code !== "EAGAIN") return;
        await sleep(RETRY_MS);
      }
    }
  }
}
