// The schemas of options that several plugins have.

/** A status that a Worker can answer with. */
export const STATUS = { type: "integer", minimum: 200, maximum: 599 } as const;

/** For `max_req_body_size`. */
export const MAX_BODY_SIZE = {
  type: "integer",
  minimum: 1,
  default: 64 * 1024 * 1024,
  impact: { less: "breaking" },
  description: "The largest body that the plugin reads, in bytes. A larger one gets 413.",
} as const;

const NO_EFFECT = { impact: "other", description: "No effect on Workers." } as const;

/** APISIX's settings for a pool of connections, which the runtime manages here. */
export const KEEPALIVE_OPTIONS = {
  keepalive: { type: "boolean", ...NO_EFFECT },
  keepalive_timeout: { type: "integer", ...NO_EFFECT },
  keepalive_pool: { type: "integer", ...NO_EFFECT },
} as const;
