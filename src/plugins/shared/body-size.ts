/** A JSON Schema for `max_req_body_size`. */
export const MAX_BODY_SIZE = {
  type: "integer",
  minimum: 1,
  default: 64 * 1024 * 1024,
  impact: { less: "breaking" },
  description: "The largest body that the plugin reads, in bytes. A larger one gets 413.",
} as const;
