import { approximateWindow, type Decision, fixedWindow, leakyBucket, slidingWindow } from "../algorithms.ts";
import {
  type BucketLimit,
  type Claim,
  type Demand,
  type Grant,
  LINGER,
  type Limit,
  type Unused,
  type WindowLimit,
} from "../store.ts";
import type { Rows } from "./rows.ts";
import { type LogState, SlidingLog } from "./sliding-log.ts";
import { SlotTable } from "./slot-table.ts";

const FORMAT = 1;
const HEAD = "head";
/** The platform refuses an alarm in the far future, and a window may be of any length. */
const LONGEST_SLEEP = 30 * 86_400_000;

interface Head {
  readonly format: number;
  readonly expires: number;
  /** The algorithm's state. An object's name includes the kind of limit, so each object sees only one algorithm. */
  readonly state?: unknown;
}

type Algorithm<State> = (
  stored: State | undefined,
  limit: WindowLimit,
  demand: Demand,
  now: number,
) => Decision<State>;

/** One counter's stored state. It is read once, and written whenever something is admitted, leased or given back. */
export class Ledger {
  readonly #rows: Rows;
  readonly #setAlarm: (at: number) => void;
  #head: Head | undefined;
  #log: SlidingLog | undefined;
  #slots: SlotTable | undefined;

  constructor(rows: Rows, setAlarm: (at: number) => void) {
    this.#rows = rows;
    this.#setAlarm = setAlarm;
    this.#head = rows.get<Head>(HEAD);
    if (this.#head && this.#head.format !== FORMAT) {
      throw new Error(`This counter is stored in format ${this.#head.format}; this release reads ${FORMAT}`);
    }
  }

  take(limit: Limit, { cost, lease, renewal, unused = [] }: Demand, now: number): Grant {
    // A renewal alone must not open a new window: only a request does.
    const demand = { cost, lease: lease ?? (now < (this.#head?.expires ?? 0) ? renewal : undefined) };
    switch (limit.kind) {
      case "fixed":
        return this.#count(fixedWindow, "used", limit, demand, unused, now);
      case "approximate_sliding":
        return this.#count(approximateWindow, "current", limit, demand, unused, now);
      case "bucket":
        return this.#drip(limit, demand, now);
      case "sliding":
        return this.#slide(limit, demand, unused, now);
      default:
        throw new Error("This release does not know that kind of limit");
    }
  }

  get slots(): string[] {
    this.#slots ??= new SlotTable(this.#rows);
    return this.#slots.ids;
  }

  hold(freed: readonly string[], claims: readonly Claim[], now: number): number[] {
    this.#slots ??= new SlotTable(this.#rows);
    const places = this.#slots.hold(freed, claims, now);
    if (!this.#head && claims.length > 0) this.#write(undefined, now, now);
    return places;
  }

  /** Answers the alarm: true if everything may be deleted. Otherwise it sets the next one. */
  review(now: number): boolean {
    const expires = Math.max(this.#head?.expires ?? 0, (this.#slots ?? new SlotTable(this.#rows)).expires);
    if (expires <= now) return true;
    this.#sleepUntil(expires, now);
    return false;
  }

  /** For a window that keeps its count in the member `tally`. A receipt is the time at which it opened. */
  #count<Tally extends string, State extends Record<Tally | "opened", number>>(
    algorithm: Algorithm<State>,
    tally: Tally,
    limit: WindowLimit,
    demand: Demand,
    unused: readonly Unused[],
    now: number,
  ): Grant {
    let stored = this.#head?.state as State | undefined;
    for (const { receipt, amount } of unused) {
      if (stored?.opened === receipt) stored = { ...stored, [tally]: stored[tally] - amount };
    }
    const { grant, state, expires } = algorithm(stored, limit, demand, now);
    if (grant.admitted + grant.leased > 0) this.#write(state, expires, now);
    else if (this.#head && stored !== this.#head.state) this.#write(stored, this.#head.expires, now);
    return { ...grant, receipt: state.opened };
  }

  #drip(limit: BucketLimit, demand: Demand, now: number): Grant {
    const { grant, state, expires } = leakyBucket(this.#head?.state as never, limit, demand, now);
    if (grant.admitted > 0) this.#write(state, expires, now);
    return grant;
  }

  /** A receipt is the time of the lease's entry in the log. */
  #slide(limit: WindowLimit, demand: Demand, unused: readonly Unused[], now: number): Grant {
    this.#log ??= new SlidingLog(this.#rows, this.#head?.state as LogState | undefined);
    const log = this.#log;
    const { firstPage } = log.state;
    for (const { receipt, amount } of unused) log.takeBack(receipt, amount, limit.window);
    const { grant, state, expires } = slidingWindow(log.after(now - limit.window), limit, demand, now);
    const taken = grant.admitted + grant.leased;
    if (taken > 0) log.append(state.newest, taken);
    if (taken > 0 || unused.length > 0 || log.state.firstPage !== firstPage)
      this.#write(log.state, expires, now);
    return { ...grant, receipt: state.newest };
  }

  #write(state: unknown, expires: number, now: number): void {
    const head = { format: FORMAT, expires, state };
    this.#rows.put(HEAD, head);
    // Setting an alarm is a billed write, so it is set once and moved only when it rings.
    if (!this.#head) this.#sleepUntil(expires, now);
    this.#head = head;
  }

  #sleepUntil(expires: number, now: number): void {
    this.#setAlarm(Math.ceil(Math.min(expires + LINGER, now + LONGEST_SLEEP)));
  }
}
