// What the console knows of the last week. It is part of the stored format.
import { BUCKETS_MS, OVERFLOW } from "./families.ts";

/** Figures by the JSON list of their labels. The first figure is a maximum, and the others add up. */
export type Rows = Record<string, number[]>;

/** Rows by the start of a slot of time. */
export type Slots = Record<string, Rows>;

export type RowLabels =
  /** The longest duration, the 4xx, the 5xx, and then the requests in each bucket of duration. */
  | [kind: "route", route: string]
  /** When it was last seen, and how often. A report-only verdict has status 0. */
  | [kind: "problem", route: string, status: number, by?: string, code?: string]
  /** When it last failed, its calls, and those that failed. */
  | [kind: "node", node: string, upstream?: string]
  /** When an isolate last had it out of rotation. */
  | [kind: "down", node: string, upstream?: string];

export const FIRST_BUCKET = 3;
export const SLOT_MS = 5000;

/** Each range's length of slot, and how many it has. */
export const RANGES = {
  "5m": [SLOT_MS, 60],
  hour: [60_000, 60],
  day: [1_800_000, 48],
  week: [10_800_000, 56],
} as const;

export type Range = keyof typeof RANGES;
export type History = Partial<Record<Range, Slots>>;

/** In one slot. Further routes and nodes are counted under `OTHER`, so the gateway's totals stay exact. */
const MAX_ROWS = 500;
const OTHER = "(other)";

export function addRow(rows: Rows, key: string, figures: readonly number[]): void {
  rows[key] ??= [];
  const row = rows[key];
  for (const [index, figure] of figures.entries()) {
    const before = row[index] ?? 0;
    row[index] = index === 0 ? Math.max(before, figure ?? 0) : before + (figure ?? 0);
  }
}

export function addToHistory(history: History, slots: Slots): void {
  for (const [range, [length]] of Object.entries(RANGES) as [Range, readonly [number, number]][]) {
    history[range] ??= {};
    const kept = history[range];
    for (const [time, added] of Object.entries(slots)) {
      const start = startOfSlot(Number(time), length);
      kept[start] ??= {};
      const rows = kept[start];
      let room = MAX_ROWS - Object.keys(rows).length;
      for (const [key, figures] of Object.entries(added))
        addRow(rows, rows[key] || room-- > 0 ? key : asOther(key), figures);
    }
  }
}

/** The start of each slot of a range. The last is still running. */
export function startsOf(range: Range, now: number): number[] {
  const [length, count] = RANGES[range];
  return Array.from({ length: count }, (_, index) => startOfSlot(now, length) - (count - 1 - index) * length);
}

export function startOfSlot(time: number, length: number): number {
  return time - (time % length);
}

/** Earlier releases kept five minutes of all routes together, by slot and then `4xx`, `5xx` or a bucket. */
export function slotsOfRecent(recent: Readonly<Record<string, number>>): Slots {
  const columns = [undefined, "4xx", "5xx", ...BUCKETS_MS, OVERFLOW];
  const slots: Slots = {};
  for (const [labels, amount] of Object.entries(recent)) {
    const [start, label] = JSON.parse(labels);
    const figures = columns.map((column) => (column === label ? amount : 0));
    slots[start] ??= {};
    addRow(slots[start], JSON.stringify(["route", OTHER]), figures);
  }
  return slots;
}

function asOther(key: string): string {
  return JSON.stringify(JSON.parse(key).slice(0, 3).with(1, OTHER));
}
