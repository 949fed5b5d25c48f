import type { Env } from "../../../model/exchange.ts";

export const RANKS = { trace: 0, debug: 1, info: 2, warn: 3, warning: 3, error: 4, off: 5 } as const;

/** The rank of the least level that is written. What cannot be understood means `info`. */
export function thresholdOf(env: Env): number {
  const setting = String(env.LOG_LEVEL || env.RUST_LOG || "").toLowerCase();
  // RUST_LOG is a list such as `warn,schema_gateway=debug`, in which the gateway's own entry wins.
  const entries = setting.split(",").map((entry) => entry.trim());
  const own = entries.map((entry) => /^(?:schema[_-]gateway|gatehouse)=(\w+)$/.exec(entry)?.[1] ?? "");
  const level = [...entries, ...own].findLast((name) => Object.hasOwn(RANKS, name));
  return RANKS[(level ?? "info") as keyof typeof RANKS];
}
