const ITEMS = { type: "array", items: { type: "string", minLength: 1 }, minItems: 1, ordered: true } as const;

export const schema = {
  type: "object",
  description: "Answers from a cache what the upstream has answered before.",
  properties: {
    cache_key: {
      ...ITEMS,
      default: ["$host", "$request_uri"],
      // A key that tells fewer requests apart gives one caller's answer to another.
      impact: (before: unknown, after: unknown) =>
        ((before ?? []) as string[]).every((item) => ((after ?? []) as string[]).includes(item))
          ? "other"
          : "security",
      description: "Variables and text that tell entries apart.",
    },
    cache_method: {
      type: "array",
      items: { type: "string", enum: ["GET", "HEAD", "POST"] },
      minItems: 1,
      default: ["GET", "HEAD"],
      description: "The methods that are cached.",
    },
    cache_http_status: {
      type: "array",
      items: { type: "integer", minimum: 200, maximum: 599 },
      minItems: 1,
      default: [200, 301, 404],
      description: "The statuses that are stored.",
    },
    cache_ttl: {
      type: "integer",
      minimum: 1,
      default: 300,
      description: "The most seconds that an entry lives.",
    },
    cache_control: {
      type: "boolean",
      default: false,
      description: "true takes the lifetime from the upstream alone, and obeys the client's Cache-Control.",
    },
    cache_bypass: {
      ...ITEMS,
      description: "Variables that, unless empty or 0, make a request skip the cache.",
    },
    no_cache: {
      ...ITEMS,
      description: "Variables that, unless empty or 0, keep an answer from being stored.",
    },
    hide_cache_headers: {
      type: "boolean",
      default: false,
      description: "true keeps Cache-Control and Expires from the client.",
    },
    max_resp_body_size: {
      type: "integer",
      minimum: 1,
      default: 67_108_864,
      description: "Larger bodies pass without being stored.",
    },
    cache_strategy: {
      type: "string",
      enum: ["disk", "memory"],
      description: "No effect: there is one store.",
    },
    cache_zone: { type: "string", description: "No effect: there is one store." },
    consumer_isolation: { type: "boolean", description: "No effect: consumers never share entries." },
    cache_set_cookie: {
      type: "boolean",
      description: "No effect: an answer that sets a cookie is never stored.",
    },
  },
} as const;
