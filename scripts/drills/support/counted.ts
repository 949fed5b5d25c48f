import type { Answer } from "./clients.ts";
import { STRICT } from "./stage.ts";

const QUOTA = 1_000_000;

/** A config in which the rate limit headers give each request to `/counted` a serial number. */
export function countedConfig(upstream: string, ...others: readonly object[]): object {
  const plugins = { "limit-count": { count: QUOTA, time_window: 3600, window_type: "sliding" } };
  const routes = [{ uri: "/counted", plugins }, ...others];
  return { ...STRICT, routes: routes.map((route) => ({ upstream, ...route })) };
}

/** How the numbers that were handed out differ from 1, 2, 3… */
export function audit(answers: readonly Answer[]): { counted: number; repeated: number; skipped: number } {
  const numbers = answers
    .filter(({ status }) => status === 200)
    .map(({ headers }) => QUOTA - Number(headers?.["x-ratelimit-remaining"]));
  const distinct = new Set(numbers).size;
  return {
    counted: numbers.length,
    repeated: numbers.length - distinct,
    skipped: Math.max(...numbers) - distinct,
  };
}
