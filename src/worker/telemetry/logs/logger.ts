import { flatString } from "../../../http/flat-string.ts";
import type { Env, Exchange } from "../../../model/exchange.ts";
import type { Platform } from "../../../model/gateway.ts";
import { nodeName } from "../../../model/record.ts";
import type { CoreRecord } from "../../record.ts";
import { asJson, asText, type Entry } from "./layout.ts";
import { RANKS, thresholdOf } from "./levels.ts";

/** The most of any one text that a client or an error can put in a line. */
const FIELD_LENGTH = 1024;

/** Writes one line for each request. */
export class Logger {
  readonly #threshold: number;
  readonly #layOut: (entry: Entry) => string;
  readonly #redact: (text: string) => string;

  constructor(env: Env, { terminal }: Platform, redact: (text: string) => string) {
    const format = String(env.LOG_FORMAT || (terminal ? "text" : "json")).toLowerCase();
    this.#layOut = format === "text" ? (entry) => asText(entry, terminal === "colour") : asJson;
    this.#threshold = thresholdOf(env);
    this.#redact = redact;
  }

  end(exchange: Pick<Exchange, "requestId">, record: CoreRecord): void {
    const level = levelOf(record);
    if (RANKS[level] < this.#threshold) return;
    const { error, attempts, totalMs, durationMs } = record;
    const last = attempts.at(-1);
    this.#write(level, "request", {
      method: record.method,
      path: short(record.path),
      status: record.status,
      duration_ms: durationMs,
      total_ms: totalMs > durationMs ? totalMs : undefined,
      route: record.route,
      operation: record.operation,
      consumer: short(record.consumer),
      node: last && nodeName(last.node),
      attempts: attempts.length > 1 ? attempts.length : undefined,
      upstream_status: record.upstreamStatus,
      upstream_ms: record.upstreamMs,
      refused_by: record.refusedBy,
      answered_by: record.answeredBy,
      reported_by: record.reportedBy,
      error_code: error?.code,
      error_source: error?.source,
      reason: error?.reason ? short(this.#redact(error.reason)) : undefined,
      validation: short(record.validation),
      error: record.cause,
      ...record.annotations,
      request_id: short(exchange.requestId),
    });
  }

  /** A change that an operator has made. Only the level `off` leaves it out. */
  audit(message: string, fields: object): void {
    if (this.#threshold < RANKS.off) this.#write("info", message, fields);
  }

  /** Something that went wrong outside a request's own path. */
  fault(message: string, error: unknown): void {
    if (RANKS.error >= this.#threshold) this.#write("error", message, { error: this.describe(error) });
  }

  /** What was thrown, as text without secrets. */
  readonly describe = (error: unknown): string => {
    const parts = error instanceof Error ? [error.message, error.cause] : [error];
    const text = parts
      .filter((part) => part !== undefined)
      .map((part) => String(part instanceof Error ? part.message : part))
      .join(": ");
    // An error may quote a URL.
    return this.#redact(text)
      .replace(/\?\S+/g, "?***")
      .replace(/\/\/[^\s/]*@/g, "//***@")
      .slice(0, FIELD_LENGTH);
  };

  #write(level: Entry["level"], message: string, fields: object): void {
    console[level](this.#layOut({ time: new Date().toISOString(), level, message, ...fields }));
  }
}

function levelOf({ cause, error, validation, refusedBy, reportedBy }: CoreRecord): Entry["level"] {
  if (cause !== undefined || error?.code === "upstream_error") return "error";
  return validation || refusedBy === "validation" || reportedBy || error?.source === "upstream"
    ? "warn"
    : "info";
}

function short(text: string | undefined): string | undefined {
  return text && flatString(text.slice(0, FIELD_LENGTH));
}
