// The config's keys for plans and stored consumers. The management API takes quotas in the same shape.

export const QUOTA_NAME = "^[A-Za-z][\\w-]{0,63}$";

export const ALLOWANCE = {
  type: "object",
  required: ["count", "period"],
  properties: {
    count: {
      type: ["integer", "string"],
      minimum: 0,
      maximum: Number.MAX_SAFE_INTEGER,
      pattern: "^unlimited$",
      description: "How much may be used in a period: a whole number, or `unlimited` to meter only.",
    },
    period: {
      type: "string",
      enum: ["hour", "day", "week", "month"],
      description: "When the count starts again, by the calendar.",
    },
    timezone: {
      type: "string",
      maxLength: 64,
      description: "The calendar's IANA time zone. UTC by default.",
    },
  },
} as const;

export const QUOTAS = {
  type: "object",
  additionalProperties: {
    ...ALLOWANCE,
    properties: {
      ...ALLOWANCE.properties,
      count: { ...ALLOWANCE.properties.count, expected: "a whole number, or `unlimited`" },
    },
  },
  description: "Allowances by name, which the quota plugin charges.",
} as const;

export const BILLING_DAY = {
  type: "integer",
  minimum: 1,
  maximum: 31,
  description: "The day on which the consumer's month starts, or the month's last day if it has fewer.",
} as const;

export const CONSUMER_STORE = {
  type: "object",
  isSwitch: true,
  description:
    "Keeps further consumers and their API keys in Durable Objects, to be changed without a deploy.",
  properties: {
    cache_ttl: {
      type: "number",
      minimum: 0,
      maximum: 3600,
      description: "Seconds within which a change takes effect everywhere. 10 by default.",
    },
  },
} as const;
