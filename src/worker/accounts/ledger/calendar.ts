// Calendar periods in a time zone. A "wall" time is what that zone's clocks show, counted as if it were UTC.
import type { Allowance } from "../../../model/accounts.ts";

const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
export const MONTH = /^2\d{3}-(?:0[1-9]|1[0-2])$/;

/** From `start` up to, but without, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

const formats = new Map<string, Intl.DateTimeFormat>();

/** How far the zone's clocks are ahead of UTC. Throws a `RangeError` for a zone that does not exist. */
function offsetAt(time: number, timeZone = "UTC"): number {
  if (timeZone === "UTC") return 0;
  const format =
    formats.get(timeZone) ?? new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  formats.set(timeZone, format);
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

/**
 * Refuses a bare offset such as `+01:07`: usage is booked by the quarter hour, and only named zones are sure
 * to fit that.
 */
export function isTimeZone(name: string): boolean {
  try {
    return /^[a-z]/i.test(name) && Number.isFinite(offsetAt(0, name));
  } catch {
    return false;
  }
}

/** The first moment at which the clocks show `wall` or later. Daylight saving may skip or repeat it. */
function momentOf(wall: number, zone: string | undefined): number {
  const candidates = [wall - DAY, wall + DAY].map((near) => wall - offsetAt(near, zone));
  return Math.min(...candidates.filter((time) => time + offsetAt(time, zone) >= wall));
}

/** The month that starts in this one, on the billing day or else on its last day. `month` may overflow. */
function billingMonth(year: number, month: number, billingDay: number, zone: string | undefined): Span {
  const startOf = (index: number): number =>
    momentOf(Math.min(Date.UTC(year, index, billingDay), Date.UTC(year, index + 1, 0)), zone);
  return { start: startOf(month), end: startOf(month + 1) };
}

/** `month` fits `MONTH`. */
export function spanOfMonth(month: string, billingDay: number, zone: string | undefined): Span {
  return billingMonth(Number(month.slice(0, 4)), Number(month.slice(5)) - 1, billingDay, zone);
}

/** The period that holds `now`. A week starts on Monday. */
export function periodAt(
  now: number,
  { period, timezone }: Pick<Allowance, "period" | "timezone">,
  billingDay: number,
): Span {
  const wall = now + offsetAt(now, timezone);
  if (period === "hour") return { start: now - (wall % HOUR), end: now - (wall % HOUR) + HOUR };
  const date = new Date(wall);
  if (period === "month") {
    const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
    const span = billingMonth(year, month, billingDay, timezone);
    return now >= span.start ? span : billingMonth(year, month - 1, billingDay, timezone);
  }
  const [past, length] = period === "week" ? [(date.getUTCDay() + 6) % 7, 7] : [0, 1];
  const first = wall - (wall % DAY) - past * DAY;
  return { start: momentOf(first, timezone), end: momentOf(first + length * DAY, timezone) };
}

/** Written like `2026-12-24`. */
export function dateAt(time: number, zone: string | undefined): string {
  return new Date(time + offsetAt(time, zone)).toISOString().slice(0, 10);
}
