import { declarationOf, PLAIN_VARIABLES } from "../../model/expression.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import { didYouMean, type Report } from "../report.ts";
import type { Catalogue } from "./catalogue.ts";

/** Warns of each variable that no plugin in the bundle gives. */
export function checkVariables(report: Report, catalogue: Catalogue, bundled: GatewayModel["plugins"]): void {
  const definitions = [...catalogue.values()].map(({ definition }) => definition);
  const declared = definitions.flatMap(({ variables = {} }) => Object.keys(variables));
  for (const { name, warn } of report.pluginVariables) {
    const givers = definitions
      .filter(({ variables }) => declarationOf(name, variables))
      .map((each) => each.name);
    if (givers.some((giver) => Object.hasOwn(bundled, giver))) continue;
    if (givers.length > 0) {
      warn(`names the variable \`${name}\`, which is always absent`, `it comes from ${givers.join(" or ")}`);
    } else {
      const hint = name.startsWith("$")
        ? "write the name without `$` here"
        : didYouMean(name, [...PLAIN_VARIABLES, ...declared]);
      warn(`names the unknown variable \`${name}\`, which is always absent`, hint);
    }
  }
}
