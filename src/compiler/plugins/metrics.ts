import type { AnyPlugin } from "../../model/plugin.ts";
import { FAMILIES } from "../../worker/telemetry/metrics/families.ts";

const NAME = /^[a-z][a-z\d_]*$/i;

/** Throws if a custom plugin declares a malformed metric, since a scraper would then refuse all the others too. */
export function checkMetrics({ metrics = {} }: AnyPlugin): void {
  for (const [name, { type, help, labels = [], buckets = [] }] of Object.entries(metrics)) {
    const fault =
      (!NAME.test(name) && "needs a name of letters, digits and `_`") ||
      (Object.hasOwn(FAMILIES, name) && "has the name of a built-in one") ||
      (type !== "counter" && type !== "histogram" && "must be a `counter` or a `histogram`") ||
      (typeof help !== "string" && "needs a `help` text") ||
      (labels.some((label, index) => !NAME.test(label) || label === "le" || labels.indexOf(label) < index) &&
        "needs labels of letters, digits and `_`, each once and none named `le`") ||
      (buckets.some((bound, index) => !(bound > (buckets[index - 1] ?? -1))) && "needs rising `buckets`");
    if (fault) throw new Error(`the metric \`${name}\` ${fault}`);
  }
}
