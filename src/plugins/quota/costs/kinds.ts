// How a cost is written. A new kind adds its options to the schema, and a branch that imports its module.

import { HEADER_NAME } from "../../../sdk/http.ts";
import type { Build, OptionsOf } from "../../../sdk/index.ts";
import type { CostSettings } from "./cost.ts";
import type { headerCost } from "./header.ts";
import type { llmCost } from "./llm/cost.ts";
import type { Format } from "./llm/format.ts";

const MAX_OUTPUT = 4096;
const OF_HEADER = ["reserve", "header"] as const;
const OF_LLM = ["max_output_tokens", "input_allowance"] as const;
const AMOUNT = { minimum: 0, maximum: 999_999_999_999 } as const;

export const COST = {
  ...AMOUNT,
  type: ["integer", "object"],
  impact: { more: "breaking" },
  description: "A fixed amount, or one that is reserved and then settled.",
  properties: {
    reserve: { ...AMOUNT, type: "integer", description: "What is spent before the upstream is called." },
    header: { ...HEADER_NAME, description: "The upstream's header that gives the real cost." },
    llm: {
      type: "string",
      enum: ["openai", "anthropic", "gemini"],
      impact: "breaking",
      description: "Counts a language model's tokens, in this provider's format.",
    },
    max_output_tokens: {
      type: "integer",
      minimum: 1,
      maximum: 100_000_000,
      impact: "breaking",
      description: "With `llm`: the bound that is added to a request that has none. 4096 by default.",
    },
    input_allowance: {
      ...AMOUNT,
      type: "integer",
      // Without this allowance, no request could overdraw the budget.
      impact: (before: unknown, after: unknown) =>
        after !== undefined && (before === undefined || Number(after) < Number(before))
          ? "security"
          : "breaking",
      description:
        "With `llm`: what is reserved for input that cannot be bounded, which is otherwise refused.",
    },
  },
} as const;

export function compileCost(cost: OptionsOf<typeof COST>, build: Build): number | CostSettings {
  if (typeof cost === "number") return cost;
  const {
    reserve,
    header,
    llm,
    max_output_tokens: maxOutput = MAX_OUTPUT,
    input_allowance: allowance,
  } = cost;
  for (const name of llm ? OF_HEADER : OF_LLM)
    if (cost[name] !== undefined) build.at(name).error(llm ? "cannot go with `llm`" : "needs `llm`");
  if (llm) {
    const format = build.import<Format>(`./costs/llm/${llm}`, llm);
    return settings(build.import<typeof llmCost>("./costs/llm/cost", "llmCost"), {
      format,
      maxOutput,
      allowance,
    });
  }
  if (reserve !== undefined && header !== undefined)
    return settings(build.import<typeof headerCost>("./costs/header", "headerCost"), { reserve, header });
  build.error("needs `reserve` and `header`, or `llm`");
  return 0;
}

/** The upstream gets one body, so the costs that change it must agree. `build` points at `charge`. */
export function checkCosts(costs: Readonly<Record<string, OptionsOf<typeof COST>>>, build: Build): void {
  const terms = Object.values(costs).flatMap((cost) =>
    typeof cost === "object" && cost.llm ? `${cost.llm} ${cost.max_output_tokens ?? MAX_OUTPUT}` : [],
  );
  if (new Set(terms).size > 1) build.error("has `llm` costs that differ in `llm` or `max_output_tokens`");
}

function settings<Options>(create: CostSettings<Options>["create"], options: Options): CostSettings {
  return { create, options: options as never };
}
