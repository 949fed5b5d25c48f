import type { Build } from "../../model/build.ts";
import type { OptionsOf } from "../../model/options.ts";

export interface Batching {
  readonly maxSize: number;
  /** Entries that are waiting or being sent. More are dropped. */
  readonly maxPending: number;
  /** A batch leaves when nothing has been added for this long, or when it is `maxAgeMs` old. */
  readonly quietMs: number;
  readonly maxAgeMs: number;
  readonly timeoutMs: number;
  readonly retries: number;
  readonly retryDelayMs: number;
}

/** A Worker may go on for 30 s after its response. Waiting, sending and retrying must all fit in that. */
export const BUDGET_MS = 28_000;
const LONGEST_MS = 10_000;

function whole<const Default extends number>(minimum: number, fallback: Default, description: string) {
  return { type: "integer", minimum, default: fallback, description } as const;
}

/** The options of APISIX's loggers that batch. */
export const BATCH_OPTIONS = {
  name: { type: "string", description: "The sink's name in the log and the metrics." },
  batch_max_size: whole(1, 1000, "A batch leaves when it has this many entries."),
  inactive_timeout: whole(1, 5, "A batch leaves after this many seconds without a new entry."),
  buffer_duration: whole(
    1,
    60,
    "A batch leaves when it is this many seconds old. More than 10 is cut to 10.",
  ),
  max_retry_count: whole(0, 0, "How often a failed batch is sent again."),
  retry_delay: whole(0, 1, "The seconds to wait before sending it again."),
} as const;

/** Cuts the times and the retries down to what a Worker has. */
export function fitBatching(asked: Batching): Batching {
  const maxAgeMs = Math.min(asked.maxAgeMs, LONGEST_MS);
  const timeoutMs = Math.min(asked.timeoutMs, LONGEST_MS);
  const fitting = Math.floor((BUDGET_MS - maxAgeMs) / Math.max(asked.retryDelayMs, 1));
  const retries = Math.min(asked.retries, fitting);
  return { ...asked, maxAgeMs, timeoutMs, retries, quietMs: Math.min(asked.quietMs, maxAgeMs) };
}

/** For a plugin with `BATCH_OPTIONS`. It warns of each written value that does not fit. */
export function compileBatching(
  options: OptionsOf<{ type: "object"; properties: typeof BATCH_OPTIONS }>,
  timeoutMs: number,
  build: Build<{ readonly max_pending_entries: number }>,
): Batching {
  const batching = fitBatching({
    maxSize: options.batch_max_size,
    maxPending: build.metadata.max_pending_entries,
    quietMs: options.inactive_timeout * 1000,
    maxAgeMs: options.buffer_duration * 1000,
    timeoutMs,
    retries: options.max_retry_count,
    retryDelayMs: options.retry_delay * 1000,
  });
  const cuts = {
    buffer_duration:
      options.buffer_duration !== 60 && options.buffer_duration * 1000 > LONGEST_MS && "10 seconds",
    inactive_timeout: options.inactive_timeout * 1000 > LONGEST_MS && "10 seconds",
    timeout: timeoutMs > LONGEST_MS && "10 seconds",
    max_retry_count: options.max_retry_count > batching.retries && `${batching.retries}`,
  };
  for (const [name, limit] of Object.entries(cuts))
    if (limit) build.at(name).warn(`is cut to ${limit}`, "a Worker has only 30 seconds after its response");
  return batching;
}
