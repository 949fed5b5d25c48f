import type { Allowance, Amounts, Charge } from "../../sdk/index.ts";
import { seconds } from "../shared/limiter/plugin/enforcer.ts";
import { hasRoom, type Verdict } from "./client.ts";

export interface Standing {
  readonly count: number;
  readonly remaining: number;
  /** Milliseconds until the period ends. */
  readonly reset: number;
}

/** For an admitted charge, the quota with the smallest share left once `changes` are booked. */
export function nearestItsEnd(charge: Charge, verdict: Verdict, changes: Amounts): Standing | undefined {
  const shareLeft = ({ count, remaining }: Standing): number => remaining / Math.max(1, count);
  return standings(charge, verdict, changes).sort((a, b) => shareLeft(a) - shareLeft(b))[0];
}

/** For a refused charge, the quota that will go on refusing it for longest. */
export function longestToWait(charge: Charge, verdict: Verdict): Standing | undefined {
  const lacking = Object.entries(verdict.balances).filter(
    ([name, { used }]) => !hasRoom(charge.plan.quotas[name] as Allowance, used, Number(charge.amounts[name])),
  );
  return standings(charge, { balances: Object.fromEntries(lacking) }, {}).sort(
    (a, b) => b.reset - a.reset,
  )[0];
}

export function setHeaders(headers: Headers, standing: Standing | undefined): void {
  if (!standing) return;
  headers.set("x-quota-limit", String(standing.count));
  headers.set("x-quota-remaining", String(standing.remaining));
  headers.set("x-quota-reset", seconds(standing.reset));
}

function standings({ plan }: Charge, { balances }: Verdict, changes: Amounts): Standing[] {
  return Object.entries(balances).flatMap(([name, { used, reset }]) => {
    const { count } = plan.quotas[name] as Allowance;
    const change = Object.hasOwn(changes, name) ? Number(changes[name]) : 0;
    return count === "unlimited" ? [] : { count, remaining: Math.max(0, count - used - change), reset };
  });
}
