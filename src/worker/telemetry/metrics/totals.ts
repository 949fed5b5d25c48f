// Rows written are what an object costs, so a batch is one row however many series it has. Batches go into a
// ring of journal rows. Before the ring would wrap, the totals are written whole, as a checkpoint.
import { addCounts, type Batch, type Counts, FAULT_TIMES, FAULTS, MAX_FAULTS } from "./counts.ts";
import { type FailedRequest, fairShare } from "./failed-requests.ts";
import { addToHistory, type History, type Range, slotsOfRecent, startsOf } from "./history.ts";
import { type Question, type Report, sumUp } from "./report.ts";

/** A release passes over the members of the state and of a batch that it does not know, so adding one is no new format. */
const FORMAT_VERSION = 1;
const JOURNAL_ROWS = 100;
/** A row holds 2 MB, and a character takes up to three bytes. */
const ROW_CHARACTERS = 500_000;
/** How long a silent sender is remembered. An older batch could not be told from a repeat, and is dropped. */
const SENDER_MEMORY_MS = 900_000;
/** Keeps the object within its memory, whatever a custom plugin counts. */
const MAX_SERIES_IN_FAMILY = 100_000;
/** The list may grow by a fifth before it is cut back to this, so that it is seldom sorted. */
const FAILED_REQUESTS = 500;
const WEEK_MS = 604_800_000;

type Rows = Pick<SyncKvStorage, "get" | "put">;

interface Head {
  readonly version: number;
  /** How many rows the checkpoint takes. */
  readonly parts: number;
}

interface State {
  /** How many batches have been added. */
  position: number;
  /** Batches sealed before this time are dropped. */
  horizon: number;
  readonly senders: Record<string, [sequence: number, sealedAt: number]>;
  readonly counts: Counts;
  readonly history: History;
  failed: FailedRequest[];
}

/** The sum of the batches that an object has been sent, each counted once. */
export class Totals {
  readonly #rows: Rows;
  readonly #state: State = { position: 0, horizon: 0, senders: {}, counts: {}, history: {}, failed: [] };

  constructor(rows: Rows) {
    this.#rows = rows;
    const head = rows.get<Head>("head");
    if (!head) return;
    if (head.version !== FORMAT_VERSION) {
      throw new Error(
        `the stored metrics have format ${head.version}, and this version reads ${FORMAT_VERSION}`,
      );
    }
    const parts = Array.from({ length: head.parts }, (_, part) => rows.get<string>(`checkpoint:${part}`));
    Object.assign(this.#state, JSON.parse(parts.join("")));
    this.#takeOverRecent();
    for (let batch = this.#nextInJournal(); batch; batch = this.#nextInJournal()) this.#apply(batch);
  }

  add(batch: Batch, now: number): void {
    const { position, horizon, senders } = this.#state;
    if (batch.sealedAt < horizon || batch.sequence <= (senders[batch.sender]?.[0] ?? 0)) return;
    this.#apply(batch);
    const entry = JSON.stringify([position, batch]);
    if (position % JOURNAL_ROWS === 0 || entry.length > ROW_CHARACTERS) this.#checkpoint(now);
    else this.#rows.put(journalKey(position), entry);
  }

  read(families: readonly string[]): Counts {
    return Object.fromEntries(families.map((family) => [family, this.#state.counts[family] ?? {}]));
  }

  report(question: Question): Report {
    const { withRequests, route, now } = question;
    const requests = withRequests ? this.#state.failed : [];
    return {
      ...sumUp(this.#state.history, question),
      counts: this.read([FAULTS, FAULT_TIMES]),
      requests: requests.filter((each) => each.time > now - WEEK_MS && each.route === (route ?? each.route)),
    };
  }

  #nextInJournal(): Batch | undefined {
    const { position } = this.#state;
    const [writtenAt, batch] = JSON.parse(this.#rows.get<string>(journalKey(position)) ?? "[]");
    return writtenAt === position ? batch : undefined;
  }

  #apply({ sender, sequence, sealedAt, counts, slots = {}, failed = [], clearsFaults }: Batch): void {
    const state = this.#state;
    state.position++;
    state.senders[sender] = [sequence, sealedAt];
    addCounts(state.counts, counts);
    if (counts[FAULTS]) forgetRareFaults(state.counts);
    if (clearsFaults) for (const family of [FAULTS, FAULT_TIMES]) delete state.counts[family];
    this.#takeOverRecent();
    addToHistory(state.history, slots);
    state.failed.push(...failed);
    if (state.failed.length > 1.2 * FAILED_REQUESTS) state.failed = fairShare(state.failed, FAILED_REQUESTS);
  }

  /** From what an earlier release has stored, or still sends during a deploy. */
  #takeOverRecent(): void {
    const { counts, history } = this.#state;
    addToHistory(history, slotsOfRecent(counts.recent ?? {}));
    delete counts.recent;
  }

  #checkpoint(now: number): void {
    const state = this.#state;
    state.horizon = Math.max(state.horizon, now - SENDER_MEMORY_MS);
    removeWhere(state.senders, (_, [, sealedAt]) => sealedAt < state.horizon);
    state.failed = state.failed.filter(({ time }) => time > now - WEEK_MS);
    for (const [range, slots] of Object.entries(state.history)) {
      const [first = 0] = startsOf(range as Range, now);
      removeWhere(slots, (start) => Number(start) < first);
    }
    for (const series of Object.values(state.counts)) {
      for (const labels of Object.keys(series).slice(MAX_SERIES_IN_FAMILY)) delete series[labels];
    }

    const text = JSON.stringify(state);
    const parts = Math.ceil(text.length / ROW_CHARACTERS);
    for (let part = 0; part < parts; part++) {
      this.#rows.put(`checkpoint:${part}`, text.slice(part * ROW_CHARACTERS, (part + 1) * ROW_CHARACTERS));
    }
    this.#rows.put("head", { version: FORMAT_VERSION, parts } satisfies Head);
  }
}

function journalKey(position: number): string {
  return `journal:${position % JOURNAL_ROWS}`;
}

/** Leaves room above the limit, in which a new kind of fault can become a frequent one. */
function forgetRareFaults({ [FAULTS]: faults = {}, [FAULT_TIMES]: times = {} }: Counts): void {
  const entries = Object.entries(faults);
  if (entries.length <= 2 * MAX_FAULTS) return;
  for (const [labels] of entries.sort((a, b) => a[1] - b[1]).slice(0, -MAX_FAULTS)) {
    delete faults[labels];
    delete times[labels];
  }
}

function removeWhere<Value>(
  record: Record<string, Value>,
  test: (key: string, value: Value) => boolean,
): void {
  for (const [key, value] of Object.entries(record)) if (test(key, value)) delete record[key];
}
