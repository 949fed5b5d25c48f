import { approximateWindow, type Decision, fixedWindow, leakyBucket, slidingWindow } from "../algorithms.ts";
import { type Claim, type Demand, type Grant, LINGER, type Limit, type WindowLimit } from "../store.ts";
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
  /** The algorithm's own. An object's name covers the kind of limit, so it only ever meets one. */
  readonly state?: unknown;
}

type Algorithm<State, Kind> = (
  stored: State | undefined,
  limit: Kind,
  demand: Demand,
  now: number,
) => Decision<State>;

/** One counter's stored state. It is read once, and written whenever something is admitted. */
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

  take(limit: Limit, demand: Demand, now: number): Grant {
    switch (limit.kind) {
      case "fixed":
        return this.#apply(fixedWindow, limit, demand, now);
      case "approximate_sliding":
        return this.#apply(approximateWindow, limit, demand, now);
      case "bucket":
        return this.#apply(leakyBucket, limit, demand, now);
      case "sliding":
        return this.#slide(limit, demand, now);
      default:
        throw new Error("This release does not know that kind of limit");
    }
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

  #apply<State, Kind>(algorithm: Algorithm<State, Kind>, limit: Kind, demand: Demand, now: number): Grant {
    const { grant, state, expires } = algorithm(this.#head?.state as State | undefined, limit, demand, now);
    if (grant.admitted > 0) this.#write(state, expires, now);
    return grant;
  }

  #slide(limit: WindowLimit, demand: Demand, now: number): Grant {
    this.#log ??= new SlidingLog(this.#rows, this.#head?.state as LogState | undefined);
    const log = this.#log;
    const { firstPage } = log.state;
    const { grant, state, expires } = slidingWindow(log.after(now - limit.window), limit, demand, now);
    if (grant.admitted > 0) log.append(state.newest, grant.admitted + grant.leased);
    if (grant.admitted > 0 || log.state.firstPage !== firstPage) this.#write(log.state, expires, now);
    return grant;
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
