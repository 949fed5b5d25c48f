// Sends copies in the background. A mirror that stalls must not fill the isolate with them.
import { UNCACHED } from "../../sdk/http.ts";
import type { WorkerContext } from "../../sdk/index.ts";

const TIMEOUT_MS = 10_000;
const BUDGET_BYTES = 8 * 1024 * 1024;
/** The memory that a copy is assumed to take, apart from its body. */
const OVERHEAD_BYTES = 16 * 1024;

export class Copies {
  /** The oldest first. */
  readonly #open = new Set<{ readonly bytes: number; readonly due: number }>();
  #bytes = 0;

  /** Drops the copy if too many are open. */
  send(url: string, init: RequestInit & { body: Uint8Array | null }, context: WorkerContext): void {
    const now = Date.now();
    // Drop the overdue copies, since the runtime may end a request without running its clean-up.
    for (const copy of this.#open) {
      if (copy.due > now) break;
      this.#close(copy);
    }
    const copy = { bytes: OVERHEAD_BYTES + (init.body?.length ?? 0), due: now + TIMEOUT_MS };
    if (this.#bytes + copy.bytes > BUDGET_BYTES) return;
    this.#open.add(copy);
    this.#bytes += copy.bytes;
    context.waitUntil(deliver(url, init).finally(() => this.#close(copy)));
  }

  #close(copy: { readonly bytes: number; readonly due: number }): void {
    if (this.#open.delete(copy)) this.#bytes -= copy.bytes;
  }
}

async function deliver(url: string, init: RequestInit): Promise<void> {
  const call = new AbortController();
  const timer = setTimeout(() => call.abort(), TIMEOUT_MS);
  try {
    const { signal } = call;
    const response = await fetch(url, {
      ...init,
      signal,
      redirect: "manual",
      cf: UNCACHED,
      encodeResponseBody: "manual",
    });
    // Read to its end, so that the mirror sees an ordinary client and keeps the connection.
    await response.body?.pipeTo(new WritableStream());
  } catch {
    // Nobody is waiting for the answer.
  } finally {
    clearTimeout(timer);
  }
}
