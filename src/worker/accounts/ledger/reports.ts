// What a ledger says of itself, in the management API's words.
import type { Allowance, Amounts, DayUsage, Plan, QuotaUsage } from "../../../model/accounts.ts";
import { dateAt, periodAt, type Span, spanOfMonth } from "./calendar.ts";
import type { Ledger } from "./ledger.ts";

/** What is to be billed of one quota for one month. No reset lowers it. */
export interface BillLine extends Pick<QuotaUsage, "name" | "used" | "period_start" | "period_end"> {
  readonly parts?: Amounts;
}

export interface ReportQuery {
  readonly ledger: Ledger;
  readonly plan: Plan;
  /** Like `2026-12`. Without it, what is current. */
  readonly month: string | undefined;
  readonly now: number;
}

export function quotaUsage(query: ReportQuery): QuotaUsage[] {
  const { ledger, plan, month, now } = query;
  return Object.entries(plan.quotas).map(([name, allowance]) => {
    const { count, period } = allowance;
    const counter = ledger.counter(name, plan, now);
    const span = month === undefined ? counter : monthOf(query, allowance);
    const isCurrent = span.start === counter.start && span.end === counter.end;
    const used = isCurrent ? counter.used : ledger.history.sum(name, span);
    const applies = count !== "unlimited" && (isCurrent || period === "month");
    return {
      name,
      count,
      period,
      used,
      remaining: applies ? Math.max(0, count - used) : null,
      ...asPeriod(span),
    };
  });
}

export function dayUsage(query: ReportQuery): DayUsage[] {
  const days = everyQuota(query).flatMap(([name, allowance]) => {
    const totals = totalsOf(query, name, allowance, (time) => dateAt(time, allowance.timezone));
    return Array.from(totals, ([date, total]) => ({ date, name, ...total }));
  });
  return days.sort((a, b) => (a.date < b.date ? -1 : Number(a.date > b.date)));
}

export function billLines(query: ReportQuery): BillLine[] {
  return everyQuota(query).flatMap(([name, allowance]) => {
    const total = totalsOf(query, name, allowance, () => "").get("");
    return total ? [{ name, ...total, ...asPeriod(monthOf(query, allowance)) }] : [];
  });
}

/** What was used under an earlier plan is billed too. */
function everyQuota({ ledger, plan }: ReportQuery): [string, Allowance][] {
  return Object.entries({ ...ledger.plan?.quotas, ...plan.quotas });
}

function monthOf({ plan: { billingDay }, month, now }: ReportQuery, { timezone }: Allowance): Span {
  return month === undefined
    ? periodAt(now, { period: "month", timezone }, billingDay)
    : spanOfMonth(month, billingDay, timezone);
}

interface Total {
  used: number;
  parts?: Record<string, number>;
}

/** A quota's amounts in the month, added up by what `groupOf` makes of their time. */
function totalsOf(
  query: ReportQuery,
  quota: string,
  allowance: Allowance,
  groupOf: (time: number) => string,
): Map<string, Total> {
  const totals = new Map<string, Total>();
  for (const { name, time, amount } of query.ledger.history.entries(monthOf(query, allowance))) {
    if (name !== quota && !name.startsWith(`${quota}.`)) continue;
    const group = groupOf(time);
    const total = totals.get(group) ?? { used: 0 };
    totals.set(group, total);
    const part = name.slice(quota.length + 1);
    const before = total.parts && Object.hasOwn(total.parts, part) ? Number(total.parts[part]) : 0;
    if (name === quota) total.used += amount;
    else total.parts = { ...total.parts, [part]: before + amount };
  }
  return totals;
}

function asPeriod({ start, end }: Span): Pick<QuotaUsage, "period_start" | "period_end"> {
  return { period_start: new Date(start).toISOString(), period_end: new Date(end).toISOString() };
}
