import { SINK_OPTIONS } from "../../sdk/logging/index.ts";

const NAMES = { type: "array", items: { type: "string", minLength: 1 } } as const;
const FRACTION = {
  type: "number",
  minimum: 0,
  maximum: 1,
  default: 0,
  description: "The share to sample.",
} as const;
const ROOT_SAMPLERS = ["always_off", "always_on", "trace_id_ratio"] as const;

function count<const Default extends number>(fallback: Default, description: string) {
  return { type: "integer", minimum: 1, default: fallback, description } as const;
}

function seconds<const Default extends number>(fallback: Default, description: string) {
  return { type: "number", exclusiveMinimum: 0, default: fallback, description } as const;
}

export const schema = {
  type: "object",
  description: "Traces requests, and sends the spans to an OpenTelemetry collector.",
  properties: {
    sampler: {
      type: "object",
      default: {},
      description: "Which requests are traced.",
      properties: {
        name: {
          type: "string",
          enum: [...ROOT_SAMPLERS, "parent_base"],
          default: "always_off",
          description: "The rule.",
        },
        options: {
          type: "object",
          default: {},
          description: "Its options.",
          properties: {
            fraction: FRACTION,
            root: {
              type: "object",
              default: {},
              description: "For parent_base: the rule for a request that has no parent.",
              properties: {
                name: {
                  type: "string",
                  enum: ROOT_SAMPLERS,
                  default: "always_off",
                  description: "The rule.",
                },
                options: {
                  type: "object",
                  default: {},
                  description: "Its options.",
                  properties: { fraction: FRACTION },
                },
              },
            },
          },
        },
      },
    },
    additional_attributes: { ...NAMES, description: "Variables to add to the server's span." },
    additional_header_prefix_attributes: {
      ...NAMES,
      description: "Headers to add. A final * matches a prefix.",
    },
  },
} as const;

export const metadataSchema = {
  type: "object",
  properties: {
    trace_id_source: {
      type: "string",
      enum: ["random", "x-request-id"],
      default: "random",
      description: "x-request-id takes a new trace's id from that header, if it is 32 hex digits.",
    },
    resource: {
      type: "object",
      additionalProperties: { type: ["string", "number", "boolean"] },
      description: "Attributes of the gateway, such as service.name.",
    },
    set_ngx_var: { type: "boolean", description: "No effect: the variables are always defined." },
    collector: {
      type: "object",
      default: {},
      description: "Where spans go.",
      properties: {
        address: {
          type: "string",
          pattern: "^(?:https?://)?[^\\s/?#@]+(?:/\\S*)?$",
          expected: "a host and port, or a URL",
          default: "127.0.0.1:4318",
          description: "Its OTLP/HTTP endpoint.",
        },
        request_timeout: seconds(3, "Seconds to wait for it."),
        request_headers: {
          ...SINK_OPTIONS.headers,
          additionalProperties: { type: ["string", "number", "boolean"] },
        },
      },
    },
    batch_span_processor: {
      type: "object",
      default: {},
      description: "How spans are batched.",
      properties: {
        drop_on_queue_full: { type: "boolean", description: "No effect: a full queue always drops." },
        max_queue_size: count(2048, "Beyond this many unsent spans, new ones are dropped."),
        batch_timeout: seconds(5, "A batch leaves when it is this many seconds old."),
        inactive_timeout: seconds(2, "A batch leaves after this many seconds without a new span."),
        max_export_batch_size: count(256, "A batch leaves when it has this many spans."),
      },
    },
  },
} as const;
