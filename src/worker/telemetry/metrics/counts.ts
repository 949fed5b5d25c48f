// What isolates send, objects keep and scrapes read. It is part of the stored format.
import type { FailedRequest } from "./failed-requests.ts";
import type { Slots } from "./history.ts";

export type Label = string | number;

/** Amounts by family, then by the JSON list of a series' label values. */
export type Counts = Record<string, Record<string, number>>;

/** The increments of one isolate since its last batch. */
export interface Batch {
  readonly sender: string;
  /** Rises by one with each batch of a sender, which seals the next only when this one is confirmed. */
  readonly sequence: number;
  readonly sealedAt: number;
  readonly counts: Counts;
  readonly slots?: Slots;
  readonly failed?: readonly FailedRequest[];
  /** An operator's order to start the validation failures again. */
  readonly clearsFaults?: true;
}

// Two families are for the console alone.

/** By route, part of the message, schema location, keyword and field. */
export const FAULTS = "faults";
/** When each of those was last seen. The only amounts that do not add up. */
export const FAULT_TIMES = "fault_times";

/** A recursive schema has endless locations, so only this many kinds of fault are followed. */
export const MAX_FAULTS = 500;

export function addCounts(totals: Counts, counts: Counts): void {
  for (const [family, amounts] of Object.entries(counts)) {
    totals[family] ??= {};
    const series = totals[family];
    for (const [labels, amount] of Object.entries(amounts)) {
      const before = series[labels] ?? 0;
      series[labels] = family === FAULT_TIMES ? Math.max(before, amount) : before + amount;
    }
  }
}
