import { LRUCache } from "lru-cache";
import type {
  Allowance,
  Charge,
  LedgerAnswer,
  LedgerCall,
  Settlement,
  WorkerContext,
} from "../../sdk/index.ts";
import { type Batch, Lane } from "../shared/limiter/client/lane.ts";
import { type Link, lessClockDrift } from "../shared/limiter/client/link.ts";
import { detached, REMEMBERED } from "../shared/limiter/client/names.ts";

export interface LedgerStore {
  /** How long a request may wait for an answer. */
  readonly timeout: number;
  /** How long a refusal may be repeated from memory. */
  readonly cacheMs: number;
  book(username: string, call: LedgerCall): Promise<LedgerAnswer>;
}

export type Verdict = Pick<LedgerAnswer["results"][number], "balances"> & {
  /** Absent for a refusal. */
  readonly receipt?: LedgerAnswer["receipt"];
};

/** Together these keep the last attempt within the time that `waitUntil` gives. */
const ATTEMPTS = 5;
const ATTEMPT_TIMEOUT_MS = 4000;

/** A refusal may be remembered only this briefly while the ledger is busy, since quota may come back at any moment. */
const SHORTEST_MEMORY_MS = 250;

/** A balance that had no room for some charge. */
interface Shortfall {
  readonly terms: string;
  readonly used: number;
  readonly since: number;
  readonly until: number;
  readonly resetAt: number;
}

export function hasRoom({ count }: Allowance, used: number, amount: number): boolean {
  return count === "unlimited" || used + amount <= count;
}

/** The settlement that gives all of a charge back. */
export function refundOf({ amounts }: Charge, receipt: Settlement["receipt"]): Settlement {
  return {
    receipt,
    changes: Object.fromEntries(Object.entries(amounts).map(([name, each]) => [name, -each])),
  };
}

/** What a balance depends on. The count is left out, so that a larger plan is judged by the same balance. */
function termsOf({ plan }: Charge, name: string): string {
  const { period, timezone } = plan.quotas[name] as Allowance;
  return `${period} ${timezone} ${plan.billingDay}`;
}

/** One consumer's charges and settlements. It takes no leases, since what is spent is what is billed. */
class LedgerLane extends Lane<Charge | Settlement, Verdict, LedgerStore> {
  readonly #username: string;
  readonly #shortfalls = new Map<string, Shortfall>();
  /** Counts the settlements so far. A balance that was asked for before the latest is out of date. */
  #settlements = 0;

  constructor(link: Link<LedgerStore>, username: string) {
    super(link);
    this.#username = username;
  }

  charge(context: WorkerContext, charge: Charge): Verdict | Promise<Verdict | undefined> {
    const now = this.link.clock.now();
    return this.#recall(charge, now) ?? this.join(context, charge, now);
  }

  async settle(context: WorkerContext, settlement: Settlement): Promise<void> {
    this.#settlements++;
    this.#shortfalls.clear();
    await this.join(context, settlement, this.link.clock.now());
  }

  protected serve(batch: Batch<Charge | Settlement, Verdict>): Promise<void> | undefined {
    const now = this.link.clock.now();
    const settlements = batch.asks.filter((ask) => "receipt" in ask);
    const open: [place: number, charge: Charge][] = [];
    for (const [place, ask] of batch.asks.entries()) {
      if ("receipt" in ask) continue;
      const refusal = settlements.length === 0 && this.#recall(ask, now);
      if (refusal) batch.answers[place] = refusal;
      else open.push([place, ask]);
    }
    return open.length + settlements.length > 0 ? this.#call(batch, open, settlements, now) : undefined;
  }

  #recall(charge: Charge, now: number): Verdict | undefined {
    for (const [name, { terms, used, since, until, resetAt }] of this.#shortfalls) {
      if (now < since || now >= until) this.#shortfalls.delete(name);
      else if (
        Object.hasOwn(charge.amounts, name) &&
        terms === termsOf(charge, name) &&
        !hasRoom(charge.plan.quotas[name] as Allowance, used, Number(charge.amounts[name]))
      )
        return { balances: { [name]: { used, reset: resetAt - now } } };
    }
    return undefined;
  }

  async #call(
    batch: Batch<Charge | Settlement, Verdict>,
    open: readonly [place: number, charge: Charge][],
    settlements: readonly Settlement[],
    since: number,
  ): Promise<void> {
    const { store, clock } = this.link;
    const settledBefore = this.#settlements;
    const charges = open.map(([, charge]) => charge);
    const { receipt, results, quiet } = await this.#deliver({
      id: crypto.randomUUID(),
      settlements,
      charges,
    });

    const memory = Math.min(store.cacheMs, Math.max(SHORTEST_MEMORY_MS, quiet));
    const refunds: Settlement[] = [];
    for (const [index, [place, charge]] of open.entries()) {
      const { admitted, balances } = results[index] as LedgerAnswer["results"][number];
      batch.answers[place] = admitted ? { balances, receipt } : { balances };
      // The answer came too late: the request was already told that the quota could not be checked, so refund
      // it.
      if (admitted && batch.late) refunds.push(refundOf(charge, receipt));
      if (admitted || settledBefore !== this.#settlements) continue;
      for (const [name, { used, reset }] of Object.entries(balances)) {
        const until = since + lessClockDrift(Math.min(memory, reset));
        this.#shortfalls.set(name, {
          terms: termsOf(charge, name),
          used,
          since,
          until,
          resetAt: clock.now() + reset,
        });
      }
    }
    if (refunds.length > 0)
      await this.#deliver({ id: crypto.randomUUID(), settlements: refunds, charges: [] });
  }

  /** Retries a call that fails or times out. Its id makes it idempotent, so nothing is booked twice. */
  #deliver(call: LedgerCall): Promise<LedgerAnswer> {
    const { store, clock } = this.link;
    let cancel = (): void => {};
    let latest = 0;
    const delivery = new Promise<LedgerAnswer>((resolve, reject) => {
      const send = (): void => {
        const attempt = ++latest;
        const retry = (error: unknown, delay: number): void => {
          if (attempt !== latest) return;
          cancel();
          if (attempt === ATTEMPTS || (error as { overloaded?: boolean }).overloaded) reject(error);
          else cancel = clock.after(delay, send);
        };
        cancel = clock.after(ATTEMPT_TIMEOUT_MS, () => retry(new Error("The ledger does not answer"), 0));
        store.book(this.#username, call).then(resolve, (error: unknown) => retry(error, 10 * 4 ** attempt));
      };
      send();
    });
    return delivery.finally(() => {
      latest = 0;
      cancel();
    });
  }
}

/** An isolate's client for all the ledgers. */
export class LedgerClient {
  readonly #link: Link<LedgerStore>;
  readonly #lanes = new LRUCache<string, LedgerLane>({ max: REMEMBERED });

  constructor(link: Link<LedgerStore>) {
    this.#link = link;
  }

  /** A promise of `undefined` means that the ledger could not decide. */
  charge(context: WorkerContext, username: string, charge: Charge): Verdict | Promise<Verdict | undefined> {
    return this.#laneOf(username).charge(context, charge);
  }

  /** Never rejects. A settlement that cannot be delivered leaves its charge as it was. */
  settle(context: WorkerContext, username: string, settlement: Settlement): Promise<void> {
    return this.#laneOf(username).settle(context, settlement);
  }

  #laneOf(username: string): LedgerLane {
    let lane = this.#lanes.get(username);
    if (!lane) {
      const kept = detached(username);
      lane = new LedgerLane(this.#link, kept);
      this.#lanes.set(kept, lane);
    }
    return lane;
  }
}
