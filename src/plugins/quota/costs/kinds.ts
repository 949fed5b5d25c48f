// How a cost is written. A new kind adds its options to the schema, and a branch that imports its module.

import { HEADER_NAME } from "../../../sdk/http.ts";
import type { Build, OptionsOf } from "../../../sdk/index.ts";
import type { CostSettings } from "./cost.ts";
import type { headerCost } from "./header.ts";

const AMOUNT = { minimum: 0, maximum: 999_999_999_999 } as const;

export const COST = {
  ...AMOUNT,
  type: ["integer", "object"],
  impact: { more: "breaking" },
  description: "A fixed amount, or one that is reserved and then settled.",
  properties: {
    reserve: { ...AMOUNT, type: "integer", description: "What is spent before the upstream is called." },
    header: { ...HEADER_NAME, description: "The upstream's header that gives the real cost." },
  },
} as const;

export function compileCost(cost: OptionsOf<typeof COST>, build: Build): number | CostSettings {
  if (typeof cost === "number") return cost;
  const { reserve, header } = cost;
  if (reserve !== undefined && header !== undefined)
    return settings(build.import<typeof headerCost>("./costs/header", "headerCost"), { reserve, header });
  build.error("needs `reserve` and `header`");
  return 0;
}

function settings<Options>(create: CostSettings<Options>["create"], options: Options): CostSettings {
  return { create, options: options as never };
}
