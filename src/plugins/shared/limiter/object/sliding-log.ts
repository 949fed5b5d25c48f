import type { Occupancy } from "../algorithms.ts";
import type { Rows } from "./rows.ts";

/** A time, and how many requests the log had ever recorded before that time's. Flat, in pairs. */
type Entries = number[];

export interface LogState {
  total: number;
  newest: number;
  /** Full pages are rows of their own, numbered from `firstPage` up to but not including `nextPage`. */
  firstPage: number;
  nextPage: number;
  tail: Entries;
  /** Leased quota that was given back, keyed by a time at or before that of the lease's entry. */
  returned?: Record<number, number>;
}

const PAGE_LENGTH = 2 * 32;
/** Returned quota is summed over this many parts of a window. */
const PARTS = 50;

/**
 * The times of a sliding window's requests. Only the two ends are ever read, and the tail shares the
 * ledger's one row, so a decision costs the same however long the log is, even just after waking.
 */
export class SlidingLog {
  readonly state: LogState;
  readonly #rows: Rows;
  #front: Entries | undefined;

  constructor(rows: Rows, state: LogState | undefined) {
    this.#rows = rows;
    this.state = state ?? { total: 0, newest: 0, firstPage: 0, nextPage: 0, tail: [] };
  }

  /** Forgets the entries at or before `cutoff`, and sums up the rest. */
  after(cutoff: number): Occupancy | undefined {
    const occupancy = this.#entriesAfter(cutoff);
    const { returned = {} } = this.state;
    let unused = 0;
    for (const [time, amount] of Object.entries(returned)) {
      if (Number(time) > cutoff) unused += amount;
      else delete returned[Number(time)];
    }
    return occupancy && { ...occupancy, used: occupancy.used - unused };
  }

  /**
   * Notes a return separately, since changing the lease's entry would rewrite every later page. It expires no
   * later than that entry.
   */
  takeBack(at: number, amount: number, window: number): void {
    const time = at - (at % Math.ceil(window / PARTS));
    this.state.returned ??= {};
    this.state.returned[time] = (this.state.returned[time] ?? 0) + amount;
  }

  #entriesAfter(cutoff: number): Occupancy | undefined {
    const { state } = this;
    for (; state.firstPage < state.nextPage; state.firstPage++) {
      const key = `page:${state.firstPage}`;
      this.#front ??= this.#rows.get<Entries>(key);
      if (!this.#front) throw new Error(`The sliding window has lost ${key}`);
      const occupancy = this.#trim(this.#front, cutoff);
      if (occupancy) return occupancy;
      this.#rows.delete(key);
      this.#front = undefined;
    }
    return this.#trim(state.tail, cutoff);
  }

  append(at: number, requests: number): void {
    const { state } = this;
    if (state.tail.at(-2) !== at) {
      if (state.tail.length === PAGE_LENGTH) {
        this.#rows.put(`page:${state.nextPage++}`, state.tail);
        state.tail = [];
      }
      state.tail.push(at, state.total);
    }
    state.total += requests;
    state.newest = at;
  }

  #trim(entries: Entries, cutoff: number): Occupancy | undefined {
    while (entries.length > 0) {
      const [oldest, before] = entries as [number, number];
      if (oldest > cutoff) return { used: this.state.total - before, oldest, newest: this.state.newest };
      entries.splice(0, 2);
    }
    return undefined;
  }
}
