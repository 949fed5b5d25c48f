// Plans, stored consumers and usage. Isolates and ledgers of different releases talk to each other during a
// deploy, so their messages may gain fields, but no field may change.
import type { Consumer, Exchange } from "./exchange.ts";

export type Period = "hour" | "day" | "week" | "month";

export interface Allowance {
  readonly count: number | "unlimited";
  readonly period: Period;
  /** An IANA name. UTC if absent. */
  readonly timezone?: string;
}

export type Quotas = Readonly<Record<string, Allowance>>;

/** What one consumer may use: its group's quotas, with its own over them. */
export interface Plan {
  readonly groupId?: string;
  /** The day of the month on which its months start. */
  readonly billingDay: number;
  readonly quotas: Quotas;
}

/** Amounts by the name of a quota, or of a part of one. */
export type Amounts = Readonly<Record<string, number>>;

/** Either all the amounts are spent, or none is. The plan must have each of the quotas. */
export interface Charge {
  readonly plan: Plan;
  readonly amounts: Amounts;
}

/** Where a charge was booked. Only the ledger reads it. */
export interface Receipt {
  readonly slot: number;
  readonly resets: number;
}

/** Corrects a charge, in the period in which it was made. */
export interface Settlement {
  readonly receipt: Receipt;
  /** Below zero for what is given back. */
  readonly changes: Amounts;
  /** For a quota, what its final amount is made of, such as `input` and `output`. */
  readonly parts?: Readonly<Record<string, Amounts>>;
}

export interface LedgerCall {
  /** A call that is repeated within two minutes has no further effect, and admits the same charges. */
  readonly id: string;
  readonly settlements: readonly Settlement[];
  readonly charges: readonly Charge[];
}

export interface Balance {
  readonly used: number;
  /** Milliseconds until the period ends. */
  readonly reset: number;
}

export interface LedgerAnswer {
  readonly receipt: Receipt;
  /** One for each charge, with the balance that it left of each of its quotas. */
  readonly results: readonly { admitted: boolean; balances: Readonly<Record<string, Balance>> }[];
  /** Milliseconds since anything was last booked. */
  readonly quiet: number;
}

export interface QuotaUsage {
  readonly name: string;
  readonly count: Allowance["count"];
  readonly period: Period;
  readonly used: number;
  readonly remaining: number | null;
  readonly period_start: string;
  readonly period_end: string;
}

export interface DayUsage {
  readonly date: string;
  readonly name: string;
  readonly used: number;
  readonly parts?: Amounts;
}

/** As the management API gives it. */
export interface Usage {
  readonly username: string;
  readonly group_id?: string;
  readonly quotas: readonly QuotaUsage[];
  readonly days: readonly DayUsage[];
}

export interface StoredCredential {
  /** With the key's scopes, if it has its own. */
  readonly consumer: Consumer;
  readonly id: string;
}

/** The gateway's plans, stored consumers and ledgers. */
export interface Accounts {
  /** For how many milliseconds an isolate may cache a consumer. */
  readonly cacheMs: number;
  /**
   * The stored consumer whose API key this is. Throws a `GatewayError` for one that is disabled or has lost its
   * group, for a client that has tried too many wrong keys, and when the store cannot say.
   */
  findKey(
    key: string,
    exchange: Exchange,
  ): StoredCredential | undefined | Promise<StoredCredential | undefined>;
  planOf(consumer: Consumer): Plan;
  /** One call to a consumer's ledger, with no deadline. */
  book(username: string, call: LedgerCall): Promise<LedgerAnswer>;
  /** `month` is written like `2026-12`. Without it, each quota's current period. */
  usageOf(consumer: Consumer, month?: string): Promise<Usage>;
}

export function planFor({ groupId, billingDay = 1, quotas }: Consumer, ofGroup: Quotas | undefined): Plan {
  return { groupId, billingDay, quotas: { ...ofGroup, ...quotas } };
}
