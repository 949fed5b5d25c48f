import type { LedgerAnswer, LedgerCall, Plan, Usage } from "../../../model/accounts.ts";
import type { StateContext, StateStorage } from "../../../model/state.ts";
import { Objects } from "../objects.ts";
import { DAY } from "./calendar.ts";
import { Ledger, type Snapshot } from "./ledger.ts";
import { type BillLine, billLines, dayUsage, quotaUsage, type ReportQuery } from "./reports.ts";

/** Thirteen whole months before the current one. */
const RETENTION = 14 * 31 * DAY;
const UPKEEP = 30 * DAY;
const LISTED_UNTIL = "listed";

export interface Bill {
  readonly username: string;
  readonly group_id?: string;
  readonly quotas: readonly BillLine[];
}

/** The Durable Object of one consumer's usage. Without a plan, a report goes by that of the last charge. */
export default class LedgerObject {
  readonly #username: string;
  readonly #storage: StateStorage;
  readonly #objects: Objects;
  readonly #ledger: Ledger;
  #listedUntil: number;

  constructor({ key, storage, state }: StateContext) {
    this.#username = key;
    this.#storage = storage;
    this.#objects = new Objects(state);
    this.#ledger = new Ledger(storage);
    this.#listedUntil = storage.get<number>(LISTED_UNTIL) ?? 0;
  }

  book(call: LedgerCall): LedgerAnswer | Promise<LedgerAnswer> {
    return this.#whenListed(() => this.#ledger.book(call, Date.now()));
  }

  restore(snapshot: Snapshot): void | Promise<void> {
    return this.#whenListed(() => this.#ledger.restore(snapshot, Date.now()));
  }

  /** False if it has never been charged. */
  reset(): boolean {
    const isUsed = this.#ledger.at > 0;
    if (isUsed) this.#ledger.reset(Date.now());
    return isUsed;
  }

  usage(plan: Plan | undefined, month: string | undefined): Usage | undefined {
    const query = this.#query(plan, month);
    return query && { ...this.#who(query), quotas: quotaUsage(query), days: dayUsage(query) };
  }

  bill(plan: Plan | undefined, month: string | undefined): Bill | undefined {
    const query = this.#query(plan, month);
    return query && { ...this.#who(query), quotas: billLines(query) };
  }

  snapshot(): Snapshot {
    return this.#ledger.snapshot();
  }

  async alarm(): Promise<void> {
    const now = Date.now();
    if (now > this.#listedUntil) {
      await this.#objects.shardOf(this.#username).unlistLedger(this.#username, now);
      if (now > this.#listedUntil) return this.#storage.clear();
    }
    this.#ledger.forget(now - RETENTION, now);
    this.#storage.setAlarm(now + UPKEEP);
  }

  /**
   * Billing finds ledgers through their shard's list, so nothing is booked until this one is listed for as
   * long as usage is kept.
   */
  #whenListed<Result>(work: () => Result): Result | Promise<Result> {
    const now = Date.now();
    if (this.#listedUntil >= now + RETENTION) return work();
    const until = now + RETENTION + UPKEEP;
    return this.#objects
      .shardOf(this.#username)
      .listLedger(this.#username, until)
      .then(() => {
        if (this.#listedUntil < now + RETENTION) {
          this.#listedUntil = until;
          this.#storage.put(LISTED_UNTIL, until);
          this.#ledger.forget(now - RETENTION, now);
          this.#storage.setAlarm(now + UPKEEP);
        }
        return work();
      });
  }

  #query(given: Plan | undefined, month: string | undefined): ReportQuery | undefined {
    const ledger = this.#ledger;
    const plan = given ?? ledger.plan;
    return plan && { ledger, plan, month, now: Math.max(Date.now(), ledger.at) };
  }

  #who({ plan }: ReportQuery): Pick<Bill, "username" | "group_id"> {
    return { username: this.#username, group_id: plan.groupId };
  }
}
