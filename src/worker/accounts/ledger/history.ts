import type { StateStorage } from "../../../model/state.ts";
import { DAY, type Span } from "./calendar.ts";

/**
 * Usage is booked by the quarter hour, since every period of every time zone starts on one. So any period is
 * an exact sum, even after a change of plan, billing day or zone.
 */
export const SLOT = 900_000;
const SLOTS_A_DAY = DAY / SLOT;
const PREFIX = "day:";

/** For each quota, and each `quota.part`, the amounts by the number of the slot within the day. */
export type Series = [name: string, amounts: Record<number, number>][];

/** One day of UTC, counted from 1970. */
export interface Day {
  readonly day: number;
  readonly series: Series;
}

export type Rows = Pick<StateStorage, "get" | "put" | "delete" | "list">;

function keyOf(day: number): string {
  return PREFIX + String(day).padStart(6, "0");
}

/** What one consumer has used, a row for each day. */
export class History {
  /** The latest day. The ledger stores it in its head row, which it writes anyway. */
  latest: Day | undefined;
  readonly #rows: Rows;

  constructor(rows: Rows, latest: Day | undefined) {
    this.#rows = rows;
    this.latest = latest;
  }

  /** Sets a slot of a series to what `change` makes of its amount. */
  update(name: string, slot: number, change: (amount: number) => number): void {
    const index = slot % SLOTS_A_DAY;
    this.#edit(Math.floor(slot / SLOTS_A_DAY), (series) => {
      const amounts = amountsIn(series, name);
      amounts[index] = change(amounts[index] ?? 0);
      if (amounts[index] <= 0) delete amounts[index];
    });
  }

  /** Keeps the greater amount of each slot, so that merging twice changes nothing. */
  merge({ day, series: other }: Day): void {
    this.#edit(day, (series) => {
      for (const [name, theirs] of other) {
        const ours = amountsIn(series, name);
        for (const [index, amount] of Object.entries(theirs))
          ours[Number(index)] = Math.max(ours[Number(index)] ?? 0, amount);
      }
    });
  }

  /** In the order of time. */
  days({ start, end }: Span = { start: 0, end: Number.POSITIVE_INFINITY }): Day[] {
    const { latest } = this;
    if (!latest) return [];
    const first = Math.floor(start / DAY);
    const limit = Math.min(Math.ceil(end / DAY), latest.day) - first;
    const earlier = limit > 0 ? this.#rows.list<Day>({ prefix: PREFIX, after: keyOf(first - 1), limit }) : [];
    return [...earlier.map(([, day]) => day), latest].filter(({ day }) => day >= first && day * DAY < end);
  }

  /** Every amount in a span, a day after another. */
  *entries(span: Span): Generator<{ name: string; time: number; amount: number }> {
    for (const { day, series } of this.days(span)) {
      for (const [name, amounts] of series) {
        for (const [index, amount] of Object.entries(amounts)) {
          const time = day * DAY + Number(index) * SLOT;
          if (time >= span.start && time < span.end) yield { name, time, amount };
        }
      }
    }
  }

  sum(name: string, span: Span): number {
    let total = 0;
    for (const entry of this.entries(span)) if (entry.name === name) total += entry.amount;
    return total;
  }

  /** Deletes the rows of the days that had ended by then. */
  forget(before: number): void {
    for (const { day } of this.days({ start: 0, end: before - DAY })) this.#rows.delete(keyOf(day));
  }

  #edit(day: number, edit: (series: Series) => void): void {
    if (!this.latest || day > this.latest.day) {
      if (this.latest) this.#rows.put(keyOf(this.latest.day), this.latest);
      this.latest = { day, series: [] };
    }
    const row =
      day === this.latest.day ? this.latest : (this.#rows.get<Day>(keyOf(day)) ?? { day, series: [] });
    edit(row.series);
    if (row !== this.latest) this.#rows.put(keyOf(day), row);
  }
}

function amountsIn(series: Series, name: string): Record<number, number> {
  const known = series.find(([each]) => each === name)?.[1];
  const amounts = known ?? {};
  if (!known) series.push([name, amounts]);
  return amounts;
}
