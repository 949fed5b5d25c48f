import { sleep, within } from "../../http/deadline.ts";
import type { WorkerContext } from "../../model/exchange.ts";
import type { Gateway } from "../../model/plugin.ts";
import { type Batching, BUDGET_MS } from "./batching.ts";
import { SinkError } from "./sink.ts";

/** A plugin with a `Batcher` declares these as its `metrics`. */
export const SINK_METRICS = {
  sink_dropped_total: {
    type: "counter",
    help: "Log entries and spans that did not reach their sink.",
    labels: ["sink", "reason"],
  },
} as const;

/** Sends a batch. If the sink took only some items, it returns how many it refused; those are not retried. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function without a return statement must fit
type Send<Item> = (items: readonly Item[], timeoutMs: number) => Promise<number | void>;

type Host = Pick<Gateway, "onFlush" | "measure" | "logError">;

interface Batch<Item> {
  readonly items: Item[];
  bytes: number;
  readonly openedAt: number;
  addedAt: number;
}

const MAX_BATCH_BYTES = 1024 * 1024;
const MAX_SINK_BYTES = 4 * 1024 * 1024;
const MAX_ISOLATE_BYTES = 12 * 1024 * 1024;
const FLUSH_MS = 2000;
const LOG_PAUSE_MS = 10_000;
/** A batch that is this much overdue has lost the request that was to send it. */
const GRACE_MS = 2000;

const batchers = new WeakMap<Host, Map<string, Batcher<never>>>();
let isolateBytes = 0;

/**
 * Gathers items and sends them in the background. A sink that is down, slow or full costs bounded memory and
 * no time on any request.
 *
 * @example
 * const batcher = Batcher.shared(gateway, "my-sink", url, batching, async (lines: readonly string[], timeoutMs) => {
 *   const { status } = await post(url, {}, lines.join("\n"), timeoutMs);
 *   if (status >= 300) throw new SinkError(`status ${status}`);
 * });
 * batcher.add(line, line.length, exchange.context);
 */
export class Batcher<Item> {
  readonly #host: Host;
  readonly #name: string;
  readonly #batching: Batching;
  readonly #send: Send<Item>;
  /** The open batch and those being sent, the oldest first. */
  readonly #pending = new Set<Batch<Item>>();
  #open: Batch<Item> | undefined;
  #count = 0;
  #bytes = 0;
  #loggedAt = Number.NEGATIVE_INFINITY;

  private constructor(host: Host, name: string, batching: Batching, send: Send<Item>) {
    this.#host = host;
    this.#name = name;
    this.#batching = batching;
    this.#send = send;
    host.onFlush(() => this.#flush());
  }

  /** Routes share one batcher if their `destination` is the same as JSON. */
  static shared<Item>(
    host: Host,
    name: string,
    destination: unknown,
    batching: Batching,
    send: Send<Item>,
  ): Batcher<Item> {
    const known = batchers.get(host) ?? new Map();
    const key = JSON.stringify([name, destination, batching]);
    batchers.set(host, known);
    if (!known.has(key)) known.set(key, new Batcher(host, name, batching, send));
    return known.get(key);
  }

  add(item: Item, bytes: number, context: WorkerContext): void {
    const { maxSize, maxPending, maxAgeMs } = this.#batching;
    const now = Date.now();
    if (this.#open && now > this.#open.openedAt + maxAgeMs + GRACE_MS) context.waitUntil(this.#seal());
    for (const batch of this.#pending) {
      if (now < batch.addedAt + BUDGET_MS + GRACE_MS) break;
      this.#settle(batch, batch.items.length, "failed");
    }
    const isFull =
      this.#count >= maxPending ||
      this.#bytes + bytes > MAX_SINK_BYTES ||
      isolateBytes + bytes > MAX_ISOLATE_BYTES;
    if (isFull) {
      this.#host.measure("sink_dropped_total", 1, this.#name, "queue_full");
      return;
    }

    const isNew = !this.#open;
    this.#open ??= { items: [], bytes: 0, openedAt: now, addedAt: now };
    const batch = this.#open;
    if (isNew) this.#pending.add(batch);
    batch.items.push(item);
    batch.bytes += bytes;
    batch.addedAt = now;
    this.#count++;
    this.#bytes += bytes;
    isolateBytes += bytes;
    if (batch.items.length >= Math.min(maxSize, maxPending) || batch.bytes >= MAX_BATCH_BYTES)
      context.waitUntil(this.#seal());
    else if (isNew) context.waitUntil(this.#sealWhenDue(batch));
  }

  async #sealWhenDue(batch: Batch<Item>): Promise<void> {
    const { quietMs, maxAgeMs } = this.#batching;
    while (this.#open === batch) {
      const left = Math.min(batch.addedAt + quietMs, batch.openedAt + maxAgeMs) - Date.now();
      await (left > 0 ? sleep(left) : this.#seal(batch.openedAt));
    }
  }

  /** Sends the open batch. `since` is when the sending request's `waitUntil` time began to run. */
  async #seal(since: number = Date.now()): Promise<void> {
    const batch = this.#open;
    if (!batch) return;
    this.#open = undefined;
    const { timeoutMs, retries, retryDelayMs } = this.#batching;
    const left = (): number => since + BUDGET_MS - Date.now();
    for (let tries = 0; ; tries++) {
      try {
        const refused = (await this.#send(batch.items, Math.max(Math.min(timeoutMs, left()), 1))) || 0;
        if (refused > 0) this.#log(`${refused} of ${batch.items.length} entries were refused`);
        return this.#settle(batch, refused, "refused");
      } catch (error) {
        const asked = error instanceof SinkError ? error.retryMs : 0;
        // With jitter, so that the isolates do not all come back at once.
        const waitMs = Math.max(asked || 0, retryDelayMs) * (1 + Math.random() / 4);
        if (asked === false || tries >= retries || waitMs >= left()) {
          this.#log(error);
          return this.#settle(batch, batch.items.length, "failed");
        }
        await sleep(waitMs);
      }
    }
  }

  #settle(batch: Batch<Item>, dropped: number, reason: "failed" | "refused"): void {
    if (!this.#pending.delete(batch)) return;
    this.#count -= batch.items.length;
    this.#bytes -= batch.bytes;
    isolateBytes -= batch.bytes;
    if (dropped > 0) this.#host.measure("sink_dropped_total", dropped, this.#name, reason);
  }

  /** Other requests' promises are not awaited: they are lost if those requests are. */
  async #flush(): Promise<void> {
    const until = Date.now() + FLUSH_MS;
    await within(FLUSH_MS, this.#seal());
    while (this.#pending.size > (this.#open ? 1 : 0) && Date.now() < until) await sleep(10);
  }

  #log(cause: unknown): void {
    if (Date.now() < this.#loggedAt + LOG_PAUSE_MS) return;
    this.#loggedAt = Date.now();
    this.#host.logError(`${this.#name} has dropped entries`, cause);
  }
}
