import { HEADER_NAME } from "../../sdk/http.ts";
import type { OptionsOf, Template } from "../../sdk/index.ts";
import { DECISION_TIMEOUT } from "../shared/deciders.ts";
import { KEEPALIVE_OPTIONS, MAX_BODY_SIZE, STATUS } from "../shared/options.ts";

const HEADERS = { type: "array", items: HEADER_NAME, default: [] } as const;
export const ADDRESS = {
  type: "string",
  pattern: "^(?:https?://[^\\s/?#@]+(?:[/?][^\\s#]*)?|/(?!/)[^\\s#]*)$",
  expected: "an http or https URL, or a path of this gateway",
} as const;
const NO_EFFECT = "No effect on Workers.";

export const schema = {
  type: "object",
  description: "Asks an auth service whether each request may pass.",
  properties: {
    uri: { ...ADDRESS, description: "The service: a URL, or the path of a route of this gateway." },
    host: { type: "string", description: "The old name of `uri`. No effect beside it." },
    request_method: {
      type: "string",
      enum: ["GET", "POST"],
      default: "GET",
      impact: "other",
      description: "POST sends the service the client's body too.",
    },
    max_req_body_size: MAX_BODY_SIZE,
    request_headers: {
      ...HEADERS,
      impact: "other",
      description: "The only headers of the client that the service sees.",
    },
    extra_headers: {
      type: "object",
      propertyNames: HEADER_NAME,
      additionalProperties: { type: "string" },
      impact: "other",
      description: "More headers for the service, whose values may hold variables.",
    },
    upstream_headers: {
      ...HEADERS,
      impact: { less: "security" },
      description: "Copied from an answer that allows to the upstream's request.",
    },
    client_headers: {
      ...HEADERS,
      impact: "other",
      description: "Copied from an answer that denies to the client.",
    },
    timeout: DECISION_TIMEOUT,
    status_on_error: {
      ...STATUS,
      default: 403,
      impact: "other",
      description: "The status when the service is unreachable or late.",
    },
    allow_degradation: {
      type: "boolean",
      default: false,
      impact: "loosens",
      description: "true lets a request pass when the service is unreachable or late.",
    },
    ssl_verify: {
      type: "boolean",
      impact: "other",
      description: `${NO_EFFECT} Certificates are always checked.`,
    },
    ...KEEPALIVE_OPTIONS,
  },
} as const;

export interface Settings extends Omit<OptionsOf<typeof schema>, "uri" | "host" | "extra_headers"> {
  readonly uri: string;
  readonly extraHeaders: readonly (readonly [name: string, value: Template])[];
}
