import type { OptionsOf } from "../../model/options.ts";
import { TEXT } from "./schema-parts.ts";

const SECONDS = { type: "number", exclusiveMinimum: 0, maximum: 86_400, default: 1 } as const;
const INTERVAL = { ...SECONDS, description: "Seconds between probes of a node in this state." } as const;

const HEADER_LINES = {
  type: "array",
  items: {
    ...TEXT,
    pattern: "^[\\w!#$%&'*+.^`|~-]+ *:[^\\u0000\\r\\n]*$",
    expected: "a line such as `Name: value`",
  },
} as const;

function statuses(fallback: readonly number[], description: string) {
  const items = { type: "integer", minimum: 200, maximum: 599 } as const;
  return { type: "array", items, minItems: 1, default: fallback, description } as const;
}

/** `minimum` is 0 for a passive counter, the only kind that can be switched off. */
function threshold(minimum: 0 | 1, fallback: number, what: string) {
  const description = `How many ${what}.${minimum === 0 ? " 0 switches this counter off." : ""}`;
  return { type: "integer", minimum, maximum: 254, default: fallback, description } as const;
}

function healthy(minimum: 0 | 1, successes: number, listed: readonly number[]) {
  return {
    http_statuses: statuses(listed, "The statuses that are a success."),
    successes: threshold(minimum, successes, "successes in a row bring a node back"),
  } as const;
}

function unhealthy(minimum: 0 | 1, timeouts: number, listed: readonly number[]) {
  return {
    http_statuses: statuses(listed, "The statuses that are a failure."),
    http_failures: threshold(minimum, 5, "such statuses take a node out"),
    tcp_failures: threshold(minimum, 2, "failures to connect take a node out"),
    timeouts: threshold(minimum, timeouts, "timeouts take a node out"),
  } as const;
}

const HEALTHY = { type: "object", default: {}, description: "When a node comes back." } as const;
const UNHEALTHY = { type: "object", default: {}, description: "When a node is taken out." } as const;

const ACTIVE = {
  type: "object",
  isSwitch: true,
  description: "Probes, which are sent while the upstream has traffic.",
  properties: {
    type: {
      type: "string",
      enum: ["http", "https", "tcp"],
      description: "By default, the upstream's scheme. Under tcp, any answer is a success.",
    },
    port: { type: "integer", minimum: 1, maximum: 65_535, description: "By default, the node's." },
    http_method: {
      type: "string",
      enum: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "PURGE"],
      default: "GET",
      description: "A probe's method.",
    },
    http_path: { type: "string", default: "/", description: "A probe's path and query." },
    http_req_body: { type: "string", description: "A probe's body." },
    req_headers: { ...HEADER_LINES, description: "A probe's headers, as lines of `Name: value`." },
    http_request_headers: { ...HEADER_LINES, description: "ADC's name for `req_headers`." },
    timeout: { ...SECONDS, description: "Seconds to wait for a probe's answer." },
    concurrency: {
      type: "integer",
      minimum: 1,
      default: 10,
      description: "The most probes that one request starts.",
    },
    https_verify_certificate: {
      type: "boolean",
      description: "Only true: a certificate is always verified.",
    },
    https_verify_cert: { type: "boolean", description: "ADC's name for `https_verify_certificate`." },
    host: { ignored: "a probe's Host is the node's, or the upstream's `upstream_host`" },
    healthy: { ...HEALTHY, properties: { interval: INTERVAL, ...healthy(1, 2, [200, 302]) } },
    unhealthy: {
      ...UNHEALTHY,
      properties: { interval: INTERVAL, ...unhealthy(1, 3, [404, 429, 500, 501, 502, 503, 504, 505]) },
    },
  },
} as const;

const SUCCESSES_AND_REDIRECTS = [200, 300].flatMap((first) =>
  Array.from({ length: 9 }, (_, step) => first + step),
);

const PASSIVE = {
  type: "object",
  isSwitch: true,
  description: "Judges nodes by how they answer real requests.",
  properties: {
    type: { ignored: "requests are judged whatever their scheme" },
    healthy: { ...HEALTHY, properties: healthy(0, 5, [...SUCCESSES_AND_REDIRECTS, 226]) },
    unhealthy: { ...UNHEALTHY, properties: unhealthy(0, 7, [429, 500, 503]) },
  },
} as const;

export const CHECKS = {
  type: "object",
  description: "Health checks, which keep requests away from a node that fails.",
  properties: { active: ACTIVE, passive: PASSIVE },
} as const;

export type ChecksConfig = OptionsOf<typeof CHECKS>;
