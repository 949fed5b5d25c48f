import type { OptionsOf } from "../../model/options.ts";
import { ID, INERT, NAME, TEXT, TIMEOUT } from "./schema-parts.ts";

const WEIGHT = { type: "integer", minimum: 0, description: "The node's share of the requests." } as const;

const NODE = {
  type: "object",
  required: ["host"],
  properties: {
    host: { ...TEXT, description: "A host name or IP address." },
    port: { type: "integer", minimum: 1, maximum: 65_535, description: "By default, the scheme's." },
    weight: WEIGHT,
    priority: {
      type: "integer",
      description: "A lower priority serves only after all higher nodes have failed.",
    },
    metadata: INERT.metadata,
  },
} as const;

const HOST_IS_FIXED = "on Workers, the Host header is always the node's";
const NO_DISCOVERY = "there is no service discovery: list the `nodes`, or give a `url`";

export const UPSTREAM = {
  type: "object",
  minLength: 1,
  properties: {
    id: ID,
    name: NAME,
    url: { ...TEXT, description: "A URL, which goes before the request's whole path." },
    nodes: {
      type: ["object", "array"],
      additionalProperties: WEIGHT,
      items: NODE,
      description: 'A map of "host:port" to weight, or a list of nodes.',
    },
    service: { ...TEXT, description: "The name of a service binding to another Worker." },
    scheme: {
      type: "string",
      enum: ["http", "https", "grpc", "grpcs"],
      description: "How `nodes` are reached.",
    },
    type: {
      type: "string",
      enum: ["roundrobin", "chash", "least_conn", "ewma"],
      description: "roundrobin goes by weight; chash sends the same `key` to the same node.",
    },
    hash_on: {
      type: "string",
      enum: ["vars", "header", "cookie", "consumer", "vars_combinations"],
      description: "What `key` names.",
    },
    key: { ...TEXT, description: "What chash hashes." },
    retries: { type: "integer", minimum: 0, description: "How many other nodes are tried. All, by default." },
    retry_timeout: {
      type: "number",
      minimum: 0,
      description: "Seconds after which no further node is tried.",
    },
    timeout: TIMEOUT,
    pass_host: {
      type: "string",
      enum: ["pass", "node", "rewrite"],
      description: `Only node: ${HOST_IS_FIXED}.`,
    },
    upstream_host: { ignored: HOST_IS_FIXED },
    checks: { ignored: "there are no health checks: a dead node is passed over by retries" },
    keepalive_pool: { ignored: "the runtime manages connections" },
    tls: {
      ignored: "Workers always verify the upstream's certificate, and send none of their own",
      properties: { client_key: { writeOnly: true } },
      additionalProperties: true,
    },
    discovery_type: { refused: NO_DISCOVERY },
    discovery_args: { refused: NO_DISCOVERY },
    service_name: { refused: NO_DISCOVERY },
    ...INERT,
  },
} as const;

export type UpstreamConfig = OptionsOf<typeof UPSTREAM>;
export type NodeConfig = OptionsOf<typeof NODE>;
