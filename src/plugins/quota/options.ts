import type { Build, OptionsOf } from "../../sdk/index.ts";
import { COMMON_OPTIONS, type RefusalSettings } from "../shared/limiter/plugin/enforcer.ts";
import type { CostSettings } from "./costs/cost.ts";
import { COST, checkCosts, compileCost } from "./costs/kinds.ts";

export const SCHEMA = {
  type: "object",
  description: "Charges each request to the quotas of its consumer's plan.",
  properties: {
    charge: {
      type: "object",
      additionalProperties: COST,
      default: { requests: 1 },
      description: "A cost for each quota's name. All are charged, or none.",
    },
    count_statuses: {
      type: "array",
      minItems: 1,
      items: {
        type: ["integer", "string"],
        minimum: 200,
        maximum: 599,
        pattern: "^[2-5](?:xx|\\d\\d)$",
        expected: "a status such as 404, or a class such as 2xx",
      },
      default: ["2xx", "3xx", "4xx"],
      description: "The answers that are paid for. Any other is given back.",
    },
    rejected_code: { ...COMMON_OPTIONS.rejected_code, default: 429 },
    rejected_msg: COMMON_OPTIONS.rejected_msg,
    allow_degradation: COMMON_OPTIONS.allow_degradation,
  },
} as const;

export interface Settings extends RefusalSettings {
  readonly costs: readonly (readonly [quota: string, cost: number | CostSettings])[];
  readonly statuses: readonly string[];
  /**
   * Whether the response waits for its settlement. It does under `serve`, where a draining workerd does not
   * wait for `waitUntil` and the ledger is local.
   */
  readonly awaitsSettlement: boolean;
}

export function compile(options: OptionsOf<typeof SCHEMA>, build: Build): Settings {
  checkCosts(options.charge, build.at("charge"));
  const costs = Object.entries(options.charge).map(([quota, cost]) => {
    build.at("charge", quota).chargesQuota(quota);
    return [quota, compileCost(cost, build.at("charge", quota))] as const;
  });
  return {
    costs: costs.filter(([, cost]) => cost !== 0),
    statuses: options.count_statuses.map(String),
    status: options.rejected_code,
    message: options.rejected_msg ?? "The quota is used up",
    degrades: options.allow_degradation,
    awaitsSettlement: build.target === "serve",
  };
}
