// What HTTP says may be stored, for how long, and to whom it may go.
import { mediaTypeOf } from "../../sdk/body.ts";
import type { Entry } from "./store.ts";

export type Directives = ReadonlyMap<string, string>;

const NEVER_STORED = [206, 304];

export function directivesOf(headers: Headers): Directives {
  const items = (headers.get("cache-control") ?? "").toLowerCase().split(",");
  // Of a repeated directive, the first counts.
  return new Map(
    items.reverse().map((item) => {
      const [name = "", value = ""] = item.split("=");
      return [name.trim(), value.replaceAll('"', "").trim()];
    }),
  );
}

/** The request headers that the answer depends on. */
export function varyOf(headers: Headers): string[] {
  const names = (headers.get("vary") ?? "").split(",").map((name) => name.trim().toLowerCase());
  return [...new Set(names)].filter((name) => name !== "").sort();
}

export function isShareable({ status, headers, webSocket }: Response): boolean {
  const directives = directivesOf(headers);
  return !(
    webSocket ||
    NEVER_STORED.includes(status) ||
    headers.has("set-cookie") ||
    // A header that is not UTF-8 has lost bytes in reading, so it could not be replayed.
    [...headers.values()].some((value) => value.includes("\ufffd")) ||
    ["private", "no-store", "no-cache"].some((name) => directives.has(name)) ||
    // `*`, or anything else that is not a header's name.
    varyOf(headers).some((name) => !/^[\w.-]+$/.test(name)) ||
    mediaTypeOf(headers.get("content-type") ?? "") === "text/event-stream"
  );
}

/** How old the answer was when it came, in seconds. */
export function ageOf(headers: Headers): number {
  return secondsOf(headers.get("age") ?? "");
}

/**
 * The seconds for which the upstream says the answer stays fresh. Undefined if it does not say, and 0 if that
 * is unreadable.
 */
export function lifetimeOf(headers: Headers, now: number): number | undefined {
  const directives = directivesOf(headers);
  const maxAge = directives.get("s-maxage") ?? directives.get("max-age");
  if (maxAge !== undefined) return secondsOf(maxAge) - ageOf(headers);
  const expires = headers.get("expires");
  if (expires === null) return undefined;
  // `Date.parse` reads `0` as the year 2000, and some other numbers as years to come.
  return /[a-z]/i.test(expires) ? (Date.parse(expires) - now) / 1000 || 0 : 0;
}

/** Whether an entry is as young as the client asks. */
export function satisfies({ bornAt, expiresAt }: Entry, asked: Directives, now: number): boolean {
  const maxAge = asked.get("max-age");
  const minFresh = asked.get("min-fresh");
  if (maxAge !== undefined && now - bornAt >= secondsOf(maxAge) * 1000) return false;
  return minFresh === undefined || expiresAt - now >= secondsOf(minFresh) * 1000;
}

function secondsOf(text: string): number {
  return /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : 0;
}
