import type { Duration } from "../answers.ts";

/** A small amount keeps two digits, so that it never reads as none. */
export function figure(amount: number): string {
  return amount.toLocaleString(
    "en",
    amount < 10 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 },
  );
}

/** Never rounds up to 100% unless the part is the whole. */
export function percent(part: number, whole: number): string {
  return `${figure(part === whole ? 100 : Math.min(99, (100 * part) / whole))}%`;
}

export function time(ms: number): string {
  return ms < 1000 ? `${ms} ms` : `${Number((ms / 1000).toFixed(2))} s`;
}

export function between([from, to]: Duration): string {
  if (to === null) return `over ${time(from)}`;
  return `${from < 1000 && to >= 1000 ? time(from) : Number.parseFloat(time(from))}–${time(to)}`;
}

export function ago(then: number, now: number): string {
  const minutes = Math.floor((now - then) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${minutes} min ago`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} d ago`;
}

export function moment(when: number | string): string {
  return new Date(when).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}
