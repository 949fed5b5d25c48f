import { escapeHeaderValue, HEADER_NAME } from "../../sdk/http.ts";
import { definePlugin, type Exchange, type RequestRecord, refusal, respond } from "../../sdk/index.ts";
import { Circuits } from "./circuits.ts";

const OPEN = { code: "breaker_open", source: "upstream" } as const;

const circuits = new Circuits();

function statuses(minimum: number, maximum: number, description: string) {
  const items = { type: "integer", minimum, maximum } as const;
  return { type: "array", items, minItems: 1, default: [minimum], description } as const;
}

function threshold(description: string) {
  return { type: "integer", minimum: 1, default: 3, description } as const;
}

export default definePlugin({
  name: "api-breaker",
  priority: 1005,
  schema: {
    type: "object",
    description: "Stops calling a path of the upstream for a while once it keeps failing.",
    required: ["break_response_code"],
    properties: {
      break_response_code: {
        type: "integer",
        minimum: 200,
        maximum: 599,
        description: "The status while open.",
      },
      break_response_body: { type: "string", description: "The body while open." },
      break_response_headers: {
        type: "array",
        items: {
          type: "object",
          required: ["key", "value"],
          properties: {
            key: { ...HEADER_NAME, description: "The header's name." },
            value: { type: "string", minLength: 1, description: "A template for its value." },
          },
        },
        description: "The headers while open.",
      },
      max_breaker_sec: {
        type: "integer",
        minimum: 3,
        default: 300,
        description: "The longest that it stays open.",
      },
      unhealthy: {
        type: "object",
        default: {},
        properties: {
          http_statuses: statuses(500, 599, "The statuses that count as failures."),
          failures: threshold("Each time that this many have added up, the breaker opens."),
        },
        description: "What opens the breaker.",
      },
      healthy: {
        type: "object",
        default: {},
        properties: {
          http_statuses: statuses(200, 499, "The statuses that count as successes."),
          successes: threshold("This many in a row clear the failures."),
        },
        description: "What clears its count.",
      },
    },
  },

  compile: ({ unhealthy, healthy, break_response_headers: headers = [], ...options }, build) => ({
    owner: build.owner,
    status: options.break_response_code,
    body: options.break_response_body,
    headers: headers.map(({ key, value }, index) => ({
      key,
      value: build.at("break_response_headers", index, "value").template(value),
    })),
    bad: unhealthy.http_statuses as readonly number[],
    good: healthy.http_statuses as readonly number[],
    thresholds: {
      failures: unhealthy.failures,
      successes: healthy.successes,
      maxOpenMs: options.max_breaker_sec * 1000,
    },
  }),

  create({ owner, status, body, headers, bad, good, thresholds }, gateway) {
    const keyOf = ({ route, host, path }: Exchange): string =>
      JSON.stringify([owner, route?.identity ?? route?.id, host, path]);
    return {
      access(exchange) {
        if (circuits.isEmpty || circuits.openMs(keyOf(exchange), Date.now()) === 0) return;
        const sent = new Headers();
        for (const { key, value } of headers) sent.append(key, escapeHeaderValue(exchange.render(value)));
        return refusal(respond(status, body ?? null, sent), OPEN);
      },

      async around(exchange, next) {
        try {
          return await next();
        } finally {
          const last = lastStatusOf(gateway.recordOf(exchange));
          if (bad.includes(last)) circuits.fail(keyOf(exchange), thresholds, Date.now());
          else if (good.includes(last) && !circuits.isEmpty) circuits.succeed(keyOf(exchange), thresholds);
        }
      },
    };
  },
});

/** 0 if the upstream was not asked, or if the client left first. */
function lastStatusOf({ attempts, error }: RequestRecord): number {
  const last = attempts.at(-1);
  if (!last || error?.source === "client") return 0;
  return last.status ?? (last.error === "upstream_timeout" ? 504 : 502);
}
