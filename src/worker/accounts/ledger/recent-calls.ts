import type { Rows } from "./history.ts";

/** Far longer than an isolate goes on repeating a call. */
const KEPT_MS = 120_000;
const PAGE = 32;
const PREFIX = "calls:";

/** `admitted` has a 1 or a 0 for each charge. */
export type CallRecord = readonly [id: string, at: number, resets: number, admitted: string];

/** The calls that a ledger has lately answered, so that one whose answer was lost can be repeated safely. */
export class RecentCalls {
  /** The calls that do not yet fill a page. The ledger stores them in its head row, which it writes anyway. */
  latest: CallRecord[];
  readonly #rows: Rows;
  readonly #pages: [key: string, records: CallRecord[]][];
  readonly #byId = new Map<string, CallRecord>();

  constructor(rows: Rows, latest: CallRecord[] = []) {
    this.#rows = rows;
    this.latest = latest;
    this.#pages = rows.list<CallRecord[]>({ prefix: PREFIX });
    for (const record of [...this.#pages.flatMap(([, records]) => records), ...latest])
      this.#byId.set(record[0], record);
  }

  find(id: string): CallRecord | undefined {
    return this.#byId.get(id);
  }

  add(record: CallRecord): void {
    const [id, at] = record;
    this.forget(at);
    this.#byId.set(id, record);
    if (this.latest.push(record) < PAGE) return;
    const key = `${PREFIX}${at} ${id}`;
    this.#rows.put(key, this.latest);
    this.#pages.push([key, this.latest]);
    this.latest = [];
  }

  forget(now: number): void {
    const isOld = (record: CallRecord | undefined): boolean =>
      record !== undefined && record[1] < now - KEPT_MS;
    for (let page = this.#pages[0]; page && isOld(page[1].at(-1)); page = this.#pages[0]) {
      this.#pages.shift();
      this.#rows.delete(page[0]);
      for (const [id] of page[1]) this.#byId.delete(id);
    }
    while (isOld(this.latest[0])) this.#byId.delete((this.latest.shift() as CallRecord)[0]);
  }
}
