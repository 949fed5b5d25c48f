import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../input-error.ts";

/** The last owner may be just ending. */
const WAIT = { tries: 20, stepMs: 100 };
/** Node 20 pads a socket's name to this length, and later versions do not. */
const NAME_LENGTH = 108;

/**
 * Makes this process the one owner of a state folder, since two would each admit a limit's whole count.
 * The lock is a socket in Linux's abstract namespace, which ends with the process and so is never stale.
 */
export async function lockState(folder: string): Promise<void> {
  if (process.platform !== "linux") return;
  const name = `\0gatehouse-${createHash("sha256").update(folder).digest("hex")}`.padEnd(NAME_LENGTH, "-");
  for (let tries = 0; tries < WAIT.tries; tries++) {
    try {
      const lock = createServer((socket) => socket.destroy()).unref();
      await once(lock.listen(name), "listening");
      return;
    } catch (error) {
      // A sandbox may not allow such sockets.
      if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") return;
      await sleep(WAIT.stepMs);
    }
  }
  throw new InputError(`another serve keeps its counters in ${folder}: stop it, or pass --state-dir`);
}
