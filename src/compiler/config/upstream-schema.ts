import type { OptionsOf } from "../../model/options.ts";
import { CHECKS } from "./checks-schema.ts";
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
    service: {
      ...TEXT,
      description:
        "The name of a binding: another Worker, or with `url` or `nodes` a VPC or an mTLS certificate.",
    },
    scheme: {
      type: "string",
      enum: ["http", "https", "grpc", "grpcs"],
      description: "How `nodes` are reached.",
    },
    type: {
      type: "string",
      enum: ["roundrobin", "chash", "least_conn", "ewma"],
      description: "By weight, by a hash of `key`, to the fewest open calls, or to the quickest node.",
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
    retry_on: {
      type: "array",
      items: { type: "integer", minimum: 400, maximum: 599 },
      description: "The statuses on which another node is tried.",
    },
    timeout: TIMEOUT,
    pass_host: {
      type: "string",
      enum: ["pass", "node", "rewrite"],
      description: "Under `serve`, the Host that a node gets: the client's, its own, or `upstream_host`.",
    },
    upstream_host: { ...TEXT, description: "The Host for `pass_host: rewrite`." },
    checks: CHECKS,
    keepalive_pool: { ignored: "the runtime manages connections" },
    tls: {
      ignored:
        "Workers always verify the upstream's certificate. To send one, name an mTLS binding as `service`",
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
