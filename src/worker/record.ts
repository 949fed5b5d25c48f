import { withPlainSteps } from "../http/pointer.ts";
import type { Fault } from "../model/contract.ts";
import type { RequestError, RequestRecord } from "../model/record.ts";
import type { RequestExchange } from "./exchange.ts";
import type { Outcome } from "./outcome.ts";

/** As nginx logs a client that has left before its answer. */
const CLIENT_GONE_STATUS = 499;
const UPSTREAM_ERROR: RequestError = { code: "upstream_error", source: "upstream" };

export const CLIENT_GONE: RequestError = { code: "client_gone", source: "client" };

/** Making an id takes time, so the log and the metrics ask the exchange for it when they need it. */
export type CoreRecord = Omit<RequestRecord, "requestId">;

export function forPlugins(
  record: CoreRecord,
  { requestId }: Pick<RequestExchange, "requestId">,
): RequestRecord {
  return Object.assign(record, { requestId });
}

/** `describe` turns what was thrown into text without secrets. */
export function recordOf(exchange: RequestExchange, describe: (cause: unknown) => string): CoreRecord {
  const { outcome, route, status } = exchange;
  const now = Date.now();
  return {
    startedAt: outcome.startedAt,
    durationMs: (outcome.answeredAt ?? now) - outcome.startedAt,
    totalMs: now - outcome.startedAt,
    method: exchange.method,
    path: exchange.rawPath,
    status: status ?? (outcome.error === CLIENT_GONE ? CLIENT_GONE_STATUS : 0),
    route: route?.id,
    operation: exchange.route?.operation?.id,
    pattern: exchange.entry?.pattern,
    consumer: exchange.consumer?.username,
    attempts: outcome.attempts,
    upstreamStatus: outcome.upstreamStatus,
    upstreamMs: outcome.upstreamMs,
    refusedBy: outcome.refusedBy,
    answeredBy: outcome.answeredBy,
    reportedBy: outcome.reportedBy,
    error: errorOf(outcome),
    cause: outcome.cause === undefined ? undefined : describe(outcome.cause),
    validation: validationOf(outcome),
    annotations: outcome.annotations,
  };
}

export function errorOf({ error, upstreamStatus = 0, answeredBy }: Outcome): RequestError | undefined {
  return error ?? (upstreamStatus >= 500 && !answeredBy ? UPSTREAM_ERROR : undefined);
}

function validationOf({ verdict, responseFailure, pluginFaults }: Outcome): string | undefined {
  const failure = typeof verdict === "object" ? verdict : responseFailure;
  const faults = failure ? failure.faults : pluginFaults;
  return faults?.length ? faults.map(describeFault).join(", ") : failure?.message;
}

/** Below a parameter's name, a pointer would quote the query. */
function describeFault({ in: part, pointer, message }: Fault): string {
  const isOfBody = part === "body" || part === "response";
  return `${part}${withPlainSteps(isOfBody ? pointer : pointer.split("/", 2).join("/"))}: ${message}`;
}
