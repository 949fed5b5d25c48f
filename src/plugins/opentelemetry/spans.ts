// A finished request as spans in OTLP's JSON, named by OpenTelemetry's conventions for HTTP.
import type { Exchange, RequestRecord } from "../../sdk/index.ts";
import { maskQuery } from "../../sdk/logging/index.ts";
import type { Parent } from "./trace-context.ts";

export type Attributes = Readonly<Record<string, unknown>>;

/** The gateway's own span in a request's trace. */
export interface Trace extends Parent {
  readonly parentId: string | undefined;
  readonly traceState: string | undefined;
  /** For each try of a node: its span's id, and what was sent. */
  readonly calls: { readonly spanId: string; readonly method: string; readonly target: string }[];
  readonly extraAttributes: (exchange: Exchange) => Attributes;
  isSent?: true;
}

const [SERVER, CLIENT] = [2, 3];
const FAILED = { code: 2 };
const MAX_LENGTH = 1024;
const METHODS = new Set([
  "GET",
  "HEAD",
  "POST",
  "PUT",
  "PATCH",
  "DELETE",
  "OPTIONS",
  "TRACE",
  "CONNECT",
  "QUERY",
]);

/** Each as JSON: the server's span, and a client's for each attempt. */
export function spansOf(trace: Trace, exchange: Exchange, record: RequestRecord): string[] {
  const { traceId, traceState, spanId } = trace;
  const { route, rawQuery } = exchange;
  const { status, error, pattern } = record;
  const hasFailed = status >= 500 || (error !== undefined && error.source !== "client");
  const server = {
    traceId,
    spanId,
    traceState,
    parentSpanId: trace.parentId,
    name: pattern === undefined ? nameOf(record.method) : `${nameOf(record.method)} ${pattern}`,
    kind: SERVER,
    ...timesOf(record.startedAt, record.totalMs),
    status: hasFailed ? FAILED : {},
    attributes: attributesOf({
      ...trace.extraAttributes(exchange),
      ...methodOf(record.method),
      "url.path": record.path,
      "url.scheme": exchange.scheme,
      "url.query": rawQuery ? maskQuery(rawQuery) : undefined,
      "http.route": pattern,
      "http.response.status_code": status,
      "error.type": hasFailed ? errorTypeOf(status, error?.code) : undefined,
      "client.address": exchange.clientAddress,
      "server.address": exchange.host,
      "server.port": Number(exchange.variable({ kind: "server_port" })),
      "user_agent.original": exchange.sentHeader("user-agent") ?? undefined,
      "apisix.route_id": route?.id,
      "apisix.route_name": route?.name,
      "apisix.service_id": route?.serviceId,
      "apisix.service_name": route?.serviceName,
      "apisix.response_source": record.upstreamStatus === undefined ? "apisix" : "upstream",
      "gatehouse.request_id": record.requestId,
      "gatehouse.operation": record.operation,
      "gatehouse.consumer": record.consumer,
      "gatehouse.refused_by": record.refusedBy,
      "gatehouse.error_code": error?.code,
      "gatehouse.cache_status": record.annotations?.cache_status,
    }),
  };
  const clients = record.attempts.flatMap(({ node, startedAt, durationMs, status, error }, index) => {
    const call = trace.calls[index];
    if (!call) return [];
    const [path, query] = call.target.split(/\?(.*)/s);
    const hasFailed = status === undefined || status >= 400;
    return {
      traceId,
      spanId: call.spanId,
      traceState,
      parentSpanId: spanId,
      name: nameOf(call.method),
      kind: CLIENT,
      ...timesOf(startedAt, durationMs),
      status: hasFailed ? FAILED : {},
      attributes: attributesOf({
        ...methodOf(call.method),
        "server.address": node.host.replace(/[[\]]/g, "") || exchange.host,
        "server.port": node.port,
        "url.full": `${node.baseUrl || `${exchange.scheme}://${exchange.host}`}${path}${query ? `?${maskQuery(query)}` : ""}`,
        "http.response.status_code": status,
        "http.request.resend_count": index || undefined,
        "error.type": hasFailed ? errorTypeOf(status, error) : undefined,
      }),
    };
  });
  return [server, ...clients].map((span) => JSON.stringify(span));
}

/** The body of one export. */
export function exportOf(resource: Attributes, spans: readonly string[]): string {
  const attributes = JSON.stringify(attributesOf(resource));
  const scopeSpans = `[{"scope":{"name":"gatehouse"},"spans":[${spans.join()}]}]`;
  return `{"resourceSpans":[{"resource":{"attributes":${attributes}},"scopeSpans":${scopeSpans}}]}`;
}

function nameOf(method: string): string {
  return METHODS.has(method) ? method : "HTTP";
}

function methodOf(method: string): Attributes {
  return METHODS.has(method)
    ? { "http.request.method": method }
    : { "http.request.method": "_OTHER", "http.request.method_original": method };
}

/** The conventions ask for the status where that is all there is to say. */
function errorTypeOf(status: number | undefined, code: string | undefined): string {
  return code === undefined || code === "upstream_error" ? String(status) : code;
}

function timesOf(startedAt: number, durationMs: number): object {
  return { startTimeUnixNano: `${startedAt}000000`, endTimeUnixNano: `${startedAt + durationMs}000000` };
}

function attributesOf(attributes: Attributes): object[] {
  return Object.entries(attributes)
    .filter(([, value]) => value !== undefined && value !== null)
    .map(([key, value]) => ({ key, value: typed(value) }));
}

function typed(value: unknown): object {
  if (typeof value === "boolean") return { boolValue: value };
  if (typeof value === "number")
    return Number.isSafeInteger(value) ? { intValue: `${value}` } : { doubleValue: value };
  const text = typeof value === "string" ? value : JSON.stringify(value);
  // Protobuf refuses half of a surrogate pair, and the whole export with it.
  return { stringValue: text.slice(0, MAX_LENGTH).replace(/\p{Cs}/gu, "\ufffd") };
}
