import type { WorkerContext } from "../../../model/exchange.ts";
import type { Batch } from "./counts.ts";
import { Tally } from "./tally.ts";

/**
 * On Cloudflare each batch is billed, so it waits as long as it can: with two tries, this just fits in the 30 s
 * that `waitUntil` allows.
 */
export const DEPLOYED_INTERVAL_MS = 20_000;
export const LOCAL_INTERVAL_MS = 5000;
const RETRY_MS = 1000;
/** A timer that is this late has died with the request that owned it. */
const LATE_MS = 5000;

type Deliver = (batch: Batch, context: WorkerContext) => Promise<void>;

/** An isolate's counts on their way out. A batch is kept, and sent again unchanged, until it is confirmed. */
export class Outbox {
  tally = new Tally();
  readonly #deliver: Deliver;
  readonly #intervalMs: number;
  #sender: string | undefined;
  #sequence = 0;
  #unconfirmed: Batch | undefined;
  /** When the running timer must be taken for lost. 0 if there is none. */
  #overdueAt = 0;

  constructor(deliver: Deliver, intervalMs: number) {
    this.#intervalMs = intervalMs;
    this.#deliver = deliver;
  }

  /** Sees to it that the tally is sent soon. Only the first request of a batch has anything to do. */
  schedule(context: WorkerContext, now: number, onFailure: (error: unknown) => void): void {
    if (now >= this.#overdueAt) context.waitUntil(this.#sendLater(context, onFailure));
  }

  /** Settles once all that has been counted so far is stored. */
  async flush(context: WorkerContext): Promise<void> {
    if (this.#unconfirmed) await this.#send(context);
    await this.#send(context);
  }

  async #sendLater(context: WorkerContext, onFailure: (error: unknown) => void): Promise<void> {
    this.#overdueAt = Date.now() + this.#intervalMs + LATE_MS;
    await sleep(this.#intervalMs);
    this.#overdueAt = 0;
    try {
      await this.flush(context);
    } catch (error) {
      onFailure(error);
      await sleep(RETRY_MS);
      await this.flush(context).catch(onFailure);
    }
  }

  async #send(context: WorkerContext): Promise<void> {
    this.#unconfirmed ??= this.#seal();
    const batch = this.#unconfirmed;
    if (!batch) return;
    await this.#deliver(batch, context);
    if (this.#unconfirmed === batch) this.#unconfirmed = undefined;
  }

  #seal(): Batch | undefined {
    if (this.tally.isEmpty) return undefined;
    const contents = this.tally.contents();
    this.tally = new Tally();
    // A Worker has no randomness while it loads.
    this.#sender ??= crypto.randomUUID();
    return { sender: this.#sender, sequence: ++this.#sequence, sealedAt: Date.now(), ...contents };
  }
}

function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
