// What isolates send, objects keep and scrapes read. It is part of the stored format.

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
}

// Three families are for the console alone.

/** By the start of a time slot, then `4xx`, `5xx` or a bucket. */
export const RECENT = "recent";
/** By route id, part of the message, schema location, keyword and field. */
export const FAULTS = "faults";
/** When each of those was last seen. The only amounts that do not add up. */
export const FAULT_TIMES = "fault_times";

export const SLOT_MS = 5000;
export const RECENT_MS = 300_000;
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

export function seriesOf<Labels = Label[]>(counts: Counts, family: string): [Labels, number][] {
  return Object.entries(counts[family] ?? {}).map(([labels, amount]) => [JSON.parse(labels), amount]);
}
