// The metrics that plugins declare.
import type { GatewayModel } from "../../../model/gateway.ts";
import type { MetricDefinition } from "../../../model/plugin.ts";
import { BUCKETS_MS, OVERFLOW, SUM } from "./families.ts";
import type { Tally } from "./tally.ts";

/** For each metric in an isolate. Further sets are counted as one, whose labels all read `other`. */
const MAX_LABEL_SETS = 1000;
const MAX_LABEL_LENGTH = 128;
const DEFAULT_BUCKETS = BUCKETS_MS.map((ms) => ms / 1000);

const labelSets = new Map<string, Set<string>>();

/** Where a declared metric is stored, apart from the gateway's own. */
export function familyOf(name: string): `plugin:${string}` {
  return `plugin:${name}`;
}

export function declaredMetrics({
  plugins,
}: Pick<GatewayModel, "plugins">): Record<string, MetricDefinition> {
  return Object.assign({}, ...Object.values(plugins).map(({ definition }) => definition.metrics));
}

export function bucketsOf({ buckets = DEFAULT_BUCKETS }: MetricDefinition): readonly number[] {
  return buckets;
}

export function measure(
  tally: Tally,
  name: string,
  metric: MetricDefinition,
  amount: number,
  values: readonly string[],
): void {
  if (!(amount >= 0 && amount < Number.POSITIVE_INFINITY)) return;
  const labels = (metric.labels ?? []).map((_, index) =>
    String(values[index] ?? "").slice(0, MAX_LABEL_LENGTH),
  );
  const known = labelSets.get(name) ?? new Set();
  labelSets.set(name, known);
  const key = JSON.stringify(labels);
  if (known.size < MAX_LABEL_SETS) known.add(key);
  if (!known.has(key)) labels.fill("other");

  const series = labels.reduce((each, label) => each.at(label), tally.of(familyOf(name)));
  if (metric.type === "counter") series.amount += amount;
  else {
    series.at(bucketsOf(metric).find((bound) => amount <= bound) ?? OVERFLOW).amount++;
    series.at(SUM).amount += amount;
  }
}
