import { sleep } from "../../sdk/http.ts";
import { answer, type Build, type Condition, definePlugin, type Exchange } from "../../sdk/index.ts";
import { renderResponse } from "../shared/canned-response.ts";
import { compileHeaderMap, HEADER_MAP } from "../shared/header-edits.ts";
import { STATUS } from "../shared/options.ts";

/** Which requests a fault applies to. */
interface Trigger {
  readonly percentage: number;
  readonly condition?: Condition;
}

const TRIGGER = {
  percentage: {
    type: "integer",
    minimum: 0,
    maximum: 100,
    default: 100,
    description: "The share of requests that it applies to.",
  },
  vars: {
    type: "array",
    items: { type: "array" },
    maxItems: 20,
    description: "Lists of conditions like a route's. One list must wholly hold.",
  },
} as const;

export default definePlugin({
  name: "fault-injection",
  priority: 11000,
  schema: {
    type: "object",
    description: "Delays requests, or answers them in the upstream's place.",
    properties: {
      delay: {
        type: "object",
        description: "Holds the request. This comes first.",
        required: ["duration"],
        properties: {
          duration: { type: "number", minimum: 0, maximum: 86_400, description: "Seconds." },
          ...TRIGGER,
        },
      },
      abort: {
        type: "object",
        description: "Answers the request.",
        required: ["http_status"],
        properties: {
          http_status: { ...STATUS, description: "The status." },
          body: { type: "string", description: "The body, as a template." },
          headers: { ...HEADER_MAP, description: "The headers, as templates." },
          ...TRIGGER,
        },
      },
    },
  },

  compile({ delay, abort }, build) {
    if (!delay && !abort) build.error("needs `delay`, `abort` or both");
    // An abort is a common way to block a path, so it counts as a protection.
    if (abort && abort.http_status >= 400) build.declare("protects");
    return {
      delay: delay && { ...compileTrigger(delay, build.at("delay")), ms: delay.duration * 1000 },
      abort: abort && {
        ...compileTrigger(abort, build.at("abort")),
        status: abort.http_status,
        body: abort.body === undefined ? undefined : build.at("abort", "body").template(abort.body),
        headers: compileHeaderMap(abort.headers, build.at("abort", "headers")),
      },
    };
  },

  create: ({ delay, abort }) => ({
    async rewrite(exchange) {
      if (delay && isTriggered(delay, exchange)) await sleep(delay.ms);
      if (!abort || !isTriggered(abort, exchange)) return;
      const response = renderResponse(exchange, abort);
      // A configured body imitates the upstream's, so it is marked as an answer, which `error_format` leaves
      // alone.
      return response.status < 400 || abort.body ? answer(response) : response;
    },
  }),
});

function compileTrigger(
  { percentage, vars }: { percentage: number; vars: readonly (readonly unknown[])[] | undefined },
  build: Build,
): Trigger {
  return {
    percentage,
    condition: vars && { any: vars.map((list, index) => build.at("vars", index).condition(list)) },
  };
}

function isTriggered({ percentage, condition }: Trigger, exchange: Exchange): boolean {
  return Math.random() * 100 < percentage && (!condition || exchange.holds(condition));
}
