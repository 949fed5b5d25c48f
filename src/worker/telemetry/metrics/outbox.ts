import type { WorkerContext } from "../../../model/exchange.ts";
import type { Batch } from "./counts.ts";
import { Tally } from "./tally.ts";

const INTERVAL_MS = 5000;
/** With the time that a call may take, this many rounds fit in the 30 s that `waitUntil` allows. */
const MAX_ROUNDS = 3;

type Deliver = (batch: Batch, context: WorkerContext) => Promise<void>;

/** An isolate's counts on their way out. A batch is kept, and sent again unchanged, until it is confirmed. */
export class Outbox {
  tally = new Tally();
  readonly #deliver: Deliver;
  #sender: string | undefined;
  #sequence = 0;
  #unconfirmed: Batch | undefined;
  /** When the running timer must be taken for lost, with the request that owned it. 0 if there is none. */
  #overdueAt = 0;

  constructor(deliver: Deliver) {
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
    for (let round = 0; round < MAX_ROUNDS; round++) {
      this.#overdueAt = Date.now() + 2 * INTERVAL_MS;
      await new Promise((resolve) => setTimeout(resolve, INTERVAL_MS));
      this.#overdueAt = 0;
      await this.#send(context).catch(onFailure);
      const isTakenOver = this.#overdueAt > 0;
      if (isTakenOver || (!this.#unconfirmed && this.tally.isEmpty)) return;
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
    const counts = this.tally.toCounts();
    this.tally = new Tally();
    // A Worker has no randomness while it loads.
    this.#sender ??= crypto.randomUUID();
    return { sender: this.#sender, sequence: ++this.#sequence, sealedAt: Date.now(), counts };
  }
}
