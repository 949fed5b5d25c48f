import { cookieValues } from "../http/cookies.ts";
import { queryValues } from "../http/query.ts";
import type { Exchange, RenderOptions } from "../model/exchange.ts";
import { declarationOf, fieldKey, type Template, type Variable } from "../model/expression.ts";
import type { BodyFields, GatewayModel } from "../model/gateway.ts";
import { nodeName } from "../model/record.ts";
import { own } from "../routing/trie.ts";
import type { Outcome } from "./outcome.ts";
import { errorOf } from "./record.ts";

/** What variables need to know of a request beyond what plugins see. */
export interface VariableSource extends Exchange {
  readonly model: Pick<GatewayModel, "plugins">;
  readonly outcome: Outcome;
  readonly method: string;
  readonly port: string;
  readonly peerAddress: string | undefined;
  readonly status: number | undefined;
  readonly bodyFields: BodyFields | undefined;
  /** An upstream header in any spelling, by its canonical name. */
  header(name: string): string | null;
}

/** A Worker has no address of its own. */
const SERVER_ADDRESS = "127.0.0.1";

export function readVariable(source: VariableSource, variable: Variable): unknown {
  switch (variable.kind) {
    case "remote_addr":
      return source.clientAddress;
    case "realip_remote_addr":
      return source.peerAddress ?? source.clientAddress;
    case "uri":
      return source.path;
    case "args":
      return source.query === "" ? undefined : source.query;
    case "is_args":
      return source.query === "" ? "" : "?";
    case "request_uri":
      return source.query === "" ? source.rawPath : `${source.rawPath}?${source.query}`;
    case "request_method":
      return source.method;
    case "request_id":
      return source.requestId;
    case "host":
      return source.host;
    case "scheme":
      return source.scheme;
    case "server_addr":
      return SERVER_ADDRESS;
    case "server_port":
      return source.port;
    case "consumer_name":
      return source.consumer?.username;
    case "consumer_group_id":
      return source.consumer?.groupId;
    case "route_id":
      return source.route?.id;
    case "route_name":
      return source.route?.name;
    case "service_id":
      return source.route?.serviceId;
    case "service_name":
      return source.route?.serviceName;
    case "operation_id":
      return source.route?.operation?.id;
    case "status":
      return source.status;
    case "upstream_status":
      return source.outcome.upstreamStatus;
    case "upstream_addr":
      return source.outcome.attempts.map(({ node }) => nodeName(node)).join(", ") || undefined;
    case "upstream_attempts":
      return source.outcome.attempts.length;
    case "upstream_response_time":
      return source.outcome.upstreamMs === undefined ? undefined : source.outcome.upstreamMs / 1000;
    case "request_time":
      return (Date.now() - source.outcome.startedAt) / 1000;
    case "error_code":
      return errorOf(source.outcome)?.code;
    case "error_source":
      return errorOf(source.outcome)?.source;
    case "error_reason":
      return source.outcome.error?.reason;
    case "refused_by":
      return source.outcome.refusedBy;
    case "time_iso8601":
      return `${new Date().toISOString().slice(0, 19)}+00:00`;
    case "msec":
      return Date.now() / 1000;
    case "http":
      return source.header(variable.name) ?? undefined;
    case "arg":
      return queryValues(source.query, variable.name)[0];
    case "cookie":
      return cookieValues(source.headers.get("cookie"), variable.name)[0];
    case "uri_param":
      return source.params.get(variable.name);
    case "consumer_label":
      return own(source.consumer?.labels ?? {}, variable.name);
    case "declared":
      return readDeclared(source, variable);
    case "form_field":
    case "body_field":
      return source.bodyFields?.get(fieldKey(variable));
    case "capture":
      return undefined;
  }
}

const declarations = new WeakMap<
  Variable,
  { read(exchange: Exchange, rest: string): unknown; rest: string }[]
>();

/** Several plugins may declare one name. The first that has a value gives it. */
function readDeclared(source: VariableSource, variable: Variable & { name: string }): unknown {
  let found = declarations.get(variable);
  if (!found) {
    found = Object.values(source.model.plugins).flatMap(
      ({ definition }) => declarationOf(variable.name, definition.variables) ?? [],
    );
    declarations.set(variable, found);
  }
  for (const { read, rest } of found) {
    const value = read(source, rest);
    if (value !== undefined && value !== null) return value;
  }
  return undefined;
}

export function renderTemplate(source: VariableSource, template: Template, options?: RenderOptions): string {
  let text = "";
  for (const part of template) {
    if (typeof part === "string") {
      text += part;
      continue;
    }
    const { variable, fallback = "" } = part;
    const value =
      variable.kind === "capture" ? options?.captures?.[variable.index] : source.variable(variable);
    const inserted = typeof value === "object" ? JSON.stringify(value) : String(value ?? fallback);
    text += options?.escape ? options.escape(inserted) : inserted;
  }
  return text;
}
