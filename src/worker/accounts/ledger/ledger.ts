import type {
  Allowance,
  Balance,
  Charge,
  LedgerAnswer,
  LedgerCall,
  Plan,
  Settlement,
} from "../../../model/accounts.ts";
import { periodAt, type Span } from "./calendar.ts";
import { type Day, History, type Rows, SLOT } from "./history.ts";
import { type CallRecord, RecentCalls } from "./recent-calls.ts";

const HEAD = "head";

/** The last time that the allowances were started again. */
export interface Reset {
  /** How many there have been. */
  readonly count: number;
  readonly slot: number;
  /** For each quota, what had already been used in the slot of the reset. */
  readonly forgiven: [name: string, amount: number][];
}

/** The one row that every booking writes. */
interface Head {
  readonly at: number;
  readonly plan: Plan | undefined;
  readonly reset: Reset | undefined;
  readonly day: Day | undefined;
  readonly calls: CallRecord[];
}

/** A part of a ledger's history, as it is exported. */
export interface Snapshot {
  readonly plan?: Plan;
  readonly reset?: Reset;
  readonly days: readonly Day[];
}

/** A quota's sum over its current period, which is kept in step so that a charge reads no history. */
interface Counter extends Span {
  readonly terms: string;
  used: number;
}

/** One consumer's quotas. Admission and billing read the same amounts. */
export class Ledger {
  readonly history: History;
  /** The plan of the last charge, with the quotas that earlier ones have used. */
  plan: Plan | undefined;
  /** When anything was last booked. */
  at: number;
  readonly #rows: Rows;
  readonly #calls: RecentCalls;
  readonly #counters = new Map<string, Counter>();
  #reset: Reset | undefined;

  constructor(rows: Rows) {
    const head = rows.get<Head>(HEAD);
    this.history = new History(rows, head?.day);
    this.plan = head?.plan;
    this.at = head?.at ?? 0;
    this.#rows = rows;
    this.#calls = new RecentCalls(rows, head?.calls);
    this.#reset = head?.reset;
  }

  book({ id, settlements, charges }: LedgerCall, clock: number): LedgerAnswer {
    // A clock that steps back must not reopen a period that is over.
    const now = Math.max(clock, this.at);
    const earlier = this.#calls.find(id);
    if (!earlier) for (const settlement of settlements) this.#settle(settlement);
    const results = charges.map((charge, index) => ({
      admitted: earlier ? earlier[3][index] === "1" : this.#charge(charge, now),
      balances: this.#balancesOf(charge, now),
    }));
    const admitted = results.map((result) => Number(result.admitted)).join("");
    const record = earlier ?? [id, now, this.#reset?.count ?? 0, admitted];
    if (!earlier) this.#calls.add(record);
    if (!earlier && (settlements.length > 0 || admitted.includes("1"))) this.#save(now);
    return {
      receipt: { slot: Math.floor(record[1] / SLOT), resets: record[2] },
      results,
      quiet: now - this.at,
    };
  }

  /** A quota's current period, and what counts against its allowance there. */
  counter(name: string, plan: Plan, now: number): Readonly<Counter> {
    const allowance = plan.quotas[name] as Allowance;
    const terms = `${allowance.period} ${allowance.timezone} ${plan.billingDay}`;
    const known = this.#counters.get(name);
    if (known?.terms === terms && now >= known.start && now < known.end) return known;

    const { start, end } = periodAt(now, allowance, plan.billingDay);
    const reset = this.#reset && this.#reset.slot * SLOT >= start ? this.#reset : undefined;
    const forgiven = reset?.forgiven.find(([each]) => each === name)?.[1] ?? 0;
    const sum = this.history.sum(name, { start: reset ? reset.slot * SLOT : start, end });
    const counter = { terms, start, end, used: Math.max(0, sum - forgiven) };
    this.#counters.set(name, counter);
    return counter;
  }

  /** Starts every allowance again, and leaves the history as it is. */
  reset(clock: number): void {
    const now = Math.max(clock, this.at);
    const slot = Math.floor(now / SLOT);
    const inSlot = [...this.history.entries({ start: slot * SLOT, end: (slot + 1) * SLOT })];
    const count = (this.#reset?.count ?? 0) + 1;
    this.#reset = { count, slot, forgiven: inSlot.map(({ name, amount }) => [name, amount]) };
    this.#counters.clear();
    this.#save(now);
  }

  snapshot(): Snapshot {
    return { plan: this.plan, reset: this.#reset, days: this.history.days() };
  }

  /** Never lowers an amount, nor takes a later reset back. */
  restore({ plan, reset, days }: Snapshot, now: number): void {
    for (const day of days) this.history.merge(day);
    this.plan ??= plan;
    if (reset && reset.slot > (this.#reset?.slot ?? -1))
      this.#reset = { ...reset, count: Math.max(reset.count, (this.#reset?.count ?? 0) + 1) };
    this.#counters.clear();
    this.#save(Math.max(now, this.at));
  }

  /** Deletes the days that had ended by `before`. */
  forget(before: number, now: number): void {
    this.history.forget(before);
    this.#calls.forget(now);
  }

  #charge({ plan, amounts }: Charge, now: number): boolean {
    const items = Object.entries(amounts).map(([name, amount]) => ({
      name,
      amount,
      allowance: plan.quotas[name] as Allowance,
      counter: this.counter(name, plan, now) as Counter,
    }));
    const fits = items.every(
      ({ amount, allowance: { count }, counter }) => count === "unlimited" || counter.used + amount <= count,
    );
    if (!fits) return false;
    for (const { name, amount, counter } of items) {
      this.history.update(name, Math.floor(now / SLOT), (used) => used + amount);
      counter.used += amount;
    }
    const booked = Object.entries(this.plan?.quotas ?? {}).filter(
      ([name]) => !Object.hasOwn(plan.quotas, name),
    );
    this.plan =
      booked.length > 0 ? { ...plan, quotas: { ...Object.fromEntries(booked), ...plan.quotas } } : plan;
    return true;
  }

  #settle({ receipt: { slot, resets }, changes, parts = {} }: Settlement): void {
    const reset = this.#reset;
    for (const [name, change] of Object.entries(changes)) {
      this.history.update(name, slot, (used) => used + change);
      const counter = this.#counters.get(name);
      if (reset && resets < reset.count) {
        // A reset has forgiven the charge, so its correction does not count against the new allowance either.
        const forgiven = reset.slot === slot ? reset.forgiven.find(([each]) => each === name) : undefined;
        if (forgiven) forgiven[1] += change;
        else if (reset.slot === slot) reset.forgiven.push([name, change]);
      } else if (counter && slot * SLOT >= counter.start) {
        counter.used += change;
      }
    }
    for (const [name, amounts] of Object.entries(parts)) {
      for (const [part, amount] of Object.entries(amounts))
        this.history.update(`${name}.${part}`, slot, (used) => used + amount);
    }
  }

  #balancesOf({ plan, amounts }: Charge, now: number): Record<string, Balance> {
    return Object.fromEntries(
      Object.keys(amounts).map((name) => {
        const { used, end } = this.counter(name, plan, now);
        return [name, { used, reset: end - now }];
      }),
    );
  }

  #save(now: number): void {
    this.at = now;
    const head: Head = {
      at: now,
      plan: this.plan,
      reset: this.#reset,
      day: this.history.latest,
      calls: this.#calls.latest,
    };
    this.#rows.put(HEAD, head);
  }
}
