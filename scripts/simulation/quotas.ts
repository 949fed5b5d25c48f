/** Drives the quota plugin's real client and a real ledger through a `World`, and compares service with the bill. */
import type { Allowance, LedgerCall, Plan } from "../../src/model/accounts.ts";
import { LedgerClient, refundOf } from "../../src/plugins/quota/client.ts";
import { SLOT } from "../../src/worker/accounts/ledger/history.ts";
import { Ledger } from "../../src/worker/accounts/ledger/ledger.ts";
import { MemoryRows } from "./rows.ts";
import { CONTEXT, type Conditions, World } from "./world.ts";

export interface Calendar {
  readonly allowance: Omit<Allowance, "count">;
  readonly billingDay: number;
  /** The moments around which traffic is sent. `true` means that a new period starts at that moment. */
  readonly moments: Readonly<Record<string, boolean>>;
}

export const CALENDARS: Readonly<Record<string, Calendar>> = {
  "The turn of a month": {
    allowance: { period: "month" },
    billingDay: 1,
    moments: { "2026-12-31T00:00Z": false, "2027-01-01T00:00Z": true },
  },
  "31 as a billing day": {
    allowance: { period: "month" },
    billingDay: 31,
    moments: { "2027-02-28T00:00Z": true, "2027-03-28T00:00Z": false, "2027-03-31T00:00Z": true },
  },
  "A day of 25 hours": {
    allowance: { period: "day", timezone: "Europe/Berlin" },
    billingDay: 1,
    moments: { "2027-10-30T22:00Z": true, "2027-10-31T22:00Z": false, "2027-10-31T23:00Z": true },
  },
};

export interface Books {
  /** For each period, what the requests that were served really cost, and what the ledger has. */
  readonly periods: { served: number; billed: number }[];
  /** What had been reserved by the requests that an isolate's death cut short. */
  cutShort: number;
  requests: number;
  calls: number;
  rows: number;
}

/** An isolate repeats a call for up to 20 s, and may then have a refund to make. */
const AFTERMATH_MS = 45_000;

/**
 * A request reserves up to `dearest`, and with `mishaps` it may then cost less, or fail. `tamper` lets a test
 * break what the ledger is told, to show that the books would notice.
 */
export async function simulateLedger(
  conditions: Conditions,
  { allowance, billingDay, moments }: Calendar,
  { count = 1e9, dearest = 1, mishaps = 0, tamper = (call: LedgerCall): LedgerCall => call },
): Promise<Books> {
  const plan: Plan = { billingDay, quotas: { units: { ...allowance, count } } };
  const turns = Object.keys(moments).flatMap((moment) => (moments[moment] ? Date.parse(moment) : []));
  const periods = [0, ...turns].map((start) => ({ start, served: 0, billed: 0 }));
  const books: Books = { periods, cutShort: 0, requests: 0, calls: 0, rows: 0 };
  const rows = new MemoryRows();
  let ledger = new Ledger(rows);

  for (const [index, moment] of Object.keys(moments).entries()) {
    const world = new World({ ...conditions, seed: conditions.seed + index });
    const { random, timeline } = world;
    const clock = timeline.clock(Date.parse(moment) - conditions.seconds * 500);
    await world.run((isolate) => {
      const book = (_: string, call: LedgerCall) =>
        isolate.call(() => {
          if (random.chance(conditions.faults)) ledger = new Ledger(rows);
          books.calls++;
          return ledger.book(tamper(call), clock.now());
        });
      const client = new LedgerClient({ ...isolate.link, store: { timeout: 3000, cacheMs: 10_000, book } });
      return async () => {
        books.requests++;
        const reserved = random.int(1, dearest);
        const charge = { plan, amounts: { units: reserved } };
        let isOver = false;
        timeline.after(AFTERMATH_MS, () => {
          if (!isOver && !isolate.alive) books.cutShort += reserved;
        });
        const verdict = await client.charge(CONTEXT, "consumer", charge);
        const receipt = verdict?.receipt;
        isOver = verdict !== undefined && !receipt;
        if (!receipt) return;

        const cost = random.chance(mishaps) ? random.int(0, reserved) : reserved;
        const period = periods.findLast(
          ({ start }) => receipt.slot * SLOT >= start,
        ) as Books["periods"][number];
        period.served += cost;
        isOver = cost === reserved;
        if (isOver) return;
        const settlement =
          cost === 0 ? refundOf(charge, receipt) : { receipt, changes: { units: cost - reserved } };
        isolate.link.clock.after(random.int(1, 800), () => client.settle(CONTEXT, "consumer", settlement));
      };
    });
  }

  const { history } = new Ledger(rows);
  for (const [index, period] of periods.entries())
    period.billed = history.sum("units", { start: period.start, end: periods[index + 1]?.start ?? Infinity });
  books.rows = rows.written;
  return books;
}
