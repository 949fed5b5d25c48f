import { DurableObject } from "cloudflare:workers";
import type { Batch, Counts } from "./counts.ts";
import type { Question, Report } from "./report.ts";
import { Totals } from "./totals.ts";

/** The totals of a share of the isolates. The runtime holds an answer back until the batch is durable. */
export class Metrics extends DurableObject {
  #totals: Totals | undefined;

  add(batch: Batch): void {
    try {
      this.ctx.storage.transactionSync(() => this.#open().add(batch, Date.now()));
    } catch (error) {
      // Memory must not stay ahead of what was stored.
      this.#totals = undefined;
      throw error;
    }
  }

  read(families: readonly string[]): Counts {
    return this.#open().read(families);
  }

  report(question: Question): Report {
    return this.#open().report(question);
  }

  #open(): Totals {
    this.#totals ??= new Totals(this.ctx.storage.kv);
    return this.#totals;
  }
}
