import type { Fault } from "../../../model/contract.ts";
import type { Env } from "../../../model/exchange.ts";
import type { Platform } from "../../../model/gateway.ts";
import type { RequestExchange } from "../../exchange.ts";
import { type Outcome, refuserOf } from "../../outcome.ts";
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

  request(exchange: RequestExchange, now: number): void {
    const { outcome } = exchange;
    const level = levelOf(outcome);
    if (RANKS[level] < this.#threshold) return;
    // The query is left out: it may hold a credential.
    this.#write(level, "request", {
      method: exchange.method,
      path: exchange.rawPath.slice(0, FIELD_LENGTH),
      status: exchange.status,
      duration_ms: now - outcome.startedAt,
      route: exchange.route?.id,
      consumer: exchange.consumer?.username.slice(0, FIELD_LENGTH),
      upstream_status: outcome.upstreamStatus,
      upstream_ms: outcome.upstreamMs,
      refused_by: refuserOf(exchange),
      reported_by: outcome.reportedBy,
      validation: failureOf(outcome)?.slice(0, FIELD_LENGTH),
      error: outcome.error === undefined ? undefined : this.#describe(outcome.error),
      request_id: exchange.requestId.slice(0, FIELD_LENGTH),
    });
  }

  /** Something that went wrong outside a request's own path. */
  fault(message: string, error: unknown): void {
    if (RANKS.error >= this.#threshold) this.#write("error", message, { error: this.#describe(error) });
  }

  #describe(error: unknown): string {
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
  }

  #write(level: Entry["level"], message: string, fields: object): void {
    console[level](this.#layOut({ time: new Date().toISOString(), level, message, ...fields }));
  }
}

function levelOf(outcome: Outcome): Entry["level"] {
  if (outcome.error !== undefined || (outcome.upstreamStatus ?? 0) >= 500) return "error";
  const isInvalid = failureOf(outcome) || outcome.refusedBy === "validation";
  return isInvalid || outcome.reportedBy ? "warn" : "info";
}

function failureOf({ verdict, responseFailure, pluginFaults }: Outcome): string | undefined {
  const failure = typeof verdict === "object" ? verdict : responseFailure;
  const faults = failure ? failure.faults : pluginFaults;
  return faults?.length ? faults.map(describeFault).join(", ") : failure?.message;
}

/** Below a parameter's name, a pointer would quote the query. */
function describeFault({ in: part, pointer, message }: Fault): string {
  return `${part}${part === "body" || part === "response" ? pointer : pointer.split("/", 2).join("/")}: ${message}`;
}
