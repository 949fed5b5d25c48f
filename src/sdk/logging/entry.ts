// A log entry in the shape that APISIX's loggers send, or in the config's own.
import { flatString } from "../../http/flat-string.ts";
import { decodeQuery } from "../../http/query.ts";
import type { Build } from "../../model/build.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { OptionsOf } from "../../model/options.ts";
import type { Handlers } from "../../model/plugin.ts";
import { nodeName, type RequestRecord } from "../../model/record.ts";
import { isSecretReference } from "../../model/secret.ts";
import { compileField, type Field, HIDDEN, maskHeader, maskQuery, readField, short } from "./fields.ts";

type Format = readonly (readonly [name: string, part: Part])[];
type Part = { readonly field: Field } | { readonly format: Format } | { readonly constant: unknown };

export interface EntryShape {
  /** Takes the place of the default entry. */
  readonly format?: Format;
  readonly extra?: Format;
}

const MAX_DEPTH = 5;
const RESPONSE_HEADERS = Symbol("response headers");
/** The gateway cannot know an upstream's own secrets, so all other headers are masked. */
const HARMLESS = new Set(
  `accept accept-encoding accept-language age apisix-cache-status cache-control cf-ipcountry cf-ray connection
   content-encoding content-length content-type date host location origin range referer retry-after traceparent
   transfer-encoding user-agent vary x-forwarded-for x-forwarded-proto x-request-id`.split(/\s+/),
);

const FORMATS = {
  log_format: {
    type: "object",
    description: "The entry's fields. A value that starts with $ is a variable.",
  },
  log_format_extra: { type: "object", description: "Fields to add to the default entry." },
} as const;
const NEVER = "Bodies are never logged.";

/** The options that say what a logger's entry holds. */
export const ENTRY_OPTIONS = {
  ...FORMATS,
  include_req_body: { type: "boolean", default: false, description: `Must be false. ${NEVER}` },
  include_resp_body: { type: "boolean", default: false, description: `Must be false. ${NEVER}` },
  include_req_body_expr: { type: "array", description: `No effect. ${NEVER}` },
  include_resp_body_expr: { type: "array", description: `No effect. ${NEVER}` },
  max_req_body_bytes: { type: "integer", description: `No effect. ${NEVER}` },
  max_resp_body_bytes: { type: "integer", description: `No effect. ${NEVER}` },
} as const;

/** A logger's `metadataSchema`. */
export const ENTRY_METADATA = {
  type: "object",
  properties: {
    ...FORMATS,
    max_pending_entries: {
      type: "integer",
      minimum: 1,
      default: 8192,
      description: "Beyond this many unsent entries, new ones are dropped.",
    },
  },
} as const;

export function compileEntry(
  options: OptionsOf<{ type: "object"; properties: typeof ENTRY_OPTIONS }>,
  build: Build<OptionsOf<typeof ENTRY_METADATA>>,
): EntryShape {
  for (const name of ["include_req_body", "include_resp_body"] as const) {
    if (options[name])
      build.at(name).error("would send passwords and tokens out of the gateway", "bodies are never logged");
  }
  const compiled = (name: keyof typeof FORMATS): Format | undefined => {
    const written = [options[name], build.metadata[name]].find((each) => Object.keys(each ?? {}).length > 0);
    return written && compileFormat(written, build.at(name), 1);
  };
  const format = compiled("log_format");
  return format ? { format } : { extra: compiled("log_format_extra") };
}

function compileFormat(written: object, build: Build, depth: number): Format {
  if (depth > MAX_DEPTH) build.error(`nests more than ${MAX_DEPTH} deep`);
  return Object.entries(depth > MAX_DEPTH ? {} : written).map(([name, value]): [string, Part] => {
    if (typeof value === "object" && value !== null && !Array.isArray(value))
      return [name, { format: compileFormat(value, build.at(name), depth + 1) }];
    const isVariable = typeof value === "string" && value.startsWith("$") && !isSecretReference(value);
    const field = isVariable && compileField(value.replace(/^\$\{(.*)\}$|^\$/, "$1"), build.at(name));
    return [name, field ? { field } : { constant: value }];
  });
}

/**
 * The handlers of a logger. `write` gets each request's entry as JSON.
 *
 * @example
 * compile: (options, build) => compileEntry(options, build),
 * create: (shape) => logEntries(shape, (line) => console.log(line)),
 */
export function logEntries(
  { format, extra }: EntryShape,
  write: (line: string, exchange: Exchange, record: RequestRecord) => void,
): Handlers {
  if (format) {
    return {
      end(exchange, record) {
        const ids = { route_id: record.route, service_id: exchange.route?.serviceId };
        write(JSON.stringify({ ...ids, ...render(format, exchange) }), exchange, record);
      },
    };
  }
  return {
    log: ({ state }, { headers }) => void state.set(RESPONSE_HEADERS, headers),
    end(exchange, record) {
      const entry = defaultEntry(exchange, record);
      write(
        JSON.stringify(extra ? { ...render(extra, exchange), ...defined(entry) } : entry),
        exchange,
        record,
      );
    },
  };
}

function render(format: Format, exchange: Exchange): object {
  const read = (part: Part): unknown => {
    if ("field" in part) return readField(part.field, exchange);
    return "format" in part ? render(part.format, exchange) : part.constant;
  };
  return Object.fromEntries(format.map(([name, part]) => [name, read(part)]));
}

function defined(entry: object): object {
  return Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined));
}

function defaultEntry(exchange: Exchange, record: RequestRecord): object {
  const { rawQuery, scheme, host } = exchange;
  const query = rawQuery && maskQuery(rawQuery);
  const uri = flatString(short(record.path) + (query && `?${query}`));
  const sent = masked(exchange.sentHeaders);
  const received = masked(exchange.state.get(RESPONSE_HEADERS) as Headers | undefined);
  const last = record.attempts.at(-1);
  return {
    request: {
      url: flatString(`${scheme}://${sent.host ?? host}${uri}`),
      uri,
      method: record.method,
      headers: sent,
      querystring: query ? Object.fromEntries(query.split("&").map(parameterOf)) : {},
      size: sizeOf(sent),
    },
    response: { status: record.status, headers: received, size: sizeOf(received) },
    client_ip: flatString(exchange.clientAddress),
    consumer: record.consumer === undefined ? undefined : { username: short(record.consumer) },
    route_id: record.route,
    service_id: exchange.route?.serviceId,
    upstream: last && nodeName(last.node),
    start_time: record.startedAt,
    latency: record.totalMs,
    upstream_latency: record.upstreamMs,
    apisix_latency: record.durationMs - (record.upstreamMs ?? 0),
    request_id: short(record.requestId),
    operation_id: record.operation,
    upstream_attempts: record.attempts.length,
    refused_by: record.refusedBy,
    error: record.error,
    ...record.annotations,
  };
}

function masked(headers: Headers | ReadonlyMap<string, string> | undefined): Record<string, string> {
  const shown: Record<string, string> = {};
  // One call into the runtime, where an iterator makes one for each header.
  headers?.forEach((value, name) => {
    if (!HARMLESS.has(name)) shown[name] = HIDDEN;
    else shown[name] = name === "referer" || name === "location" ? maskHeader(name, value) : short(value);
  });
  return shown;
}

function parameterOf(pair: string): [name: string, value: string] {
  return [decodeQuery(pair.split("=")[0] ?? ""), HIDDEN];
}

function sizeOf(headers: Readonly<Record<string, string>>): number | undefined {
  return headers["content-length"] === undefined ? undefined : Number(headers["content-length"]);
}
