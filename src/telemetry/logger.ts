import type { Env } from "../model/exchange.ts";
import type { RequestExchange } from "../runtime/exchange.ts";

const LEVELS = ["trace", "debug", "info", "warn", "error", "off"] as const;
type Level = "info" | "warn" | "error";

/** Writes one JSON line for each request. */
export class Logger {
  readonly #threshold: number;
  readonly #redact: (text: string) => string;

  constructor(env: Env, redact: (text: string) => string) {
    const wanted = String(env.LOG_LEVEL ?? "").toLowerCase();
    const threshold = (LEVELS as readonly string[]).indexOf(wanted);
    this.#threshold = threshold < 0 ? LEVELS.indexOf("info") : threshold;
    this.#redact = redact;
  }

  request(exchange: RequestExchange): void {
    const { outcome } = exchange;
    const failure = typeof outcome.verdict === "object" ? outcome.verdict : outcome.responseFailure;
    const level = outcome.error !== undefined ? "error" : failure || outcome.reportedBy ? "warn" : "info";
    if (LEVELS.indexOf(level) < this.#threshold) return;
    // The query is left out: it may hold a credential.
    this.#write(level, {
      message: "request",
      request_id: exchange.requestId,
      method: exchange.method,
      path: exchange.rawPath,
      route: exchange.route?.id,
      consumer: exchange.consumer?.username,
      status: exchange.status,
      duration_ms: Date.now() - outcome.startedAt,
      upstream_ms: outcome.upstreamMs,
      refused_by: outcome.refusedBy,
      reported_by: outcome.reportedBy,
      validation: failure?.message.slice(0, 1024),
      error: outcome.error === undefined ? undefined : this.#describe(outcome.error),
    });
  }

  /** Something that went wrong outside a request's own path. */
  fault(message: string, error: unknown): void {
    if (LEVELS.indexOf("error") >= this.#threshold)
      this.#write("error", { message, error: this.#describe(error) });
  }

  #describe(error: unknown): string {
    if (!(error instanceof Error)) return this.#redact(String(error));
    const cause = error.cause instanceof Error ? error.cause.message : error.cause;
    return this.#redact(cause === undefined ? error.message : `${error.message}: ${cause}`);
  }

  #write(level: Level, fields: object): void {
    console[level](JSON.stringify({ time: new Date().toISOString(), level, ...fields }));
  }
}
