import type { MetricDefinition } from "../../../model/plugin.ts";
import type { Counts, Label } from "./counts.ts";
import { bucketsOf, familyOf } from "./declared.ts";
import { BUCKETS_MS, FAMILIES, OVERFLOW, SUM } from "./families.ts";

const CHUNK_CHARACTERS = 32_768;

export interface Shown {
  readonly name: string;
  /** Its name in the totals. */
  readonly family: string;
  readonly help: string;
  readonly labels: readonly string[];
  /** A histogram's, in the unit in which it is stored, which is `scale` times the one that is shown. */
  readonly buckets?: readonly number[];
  readonly scale: number;
}

/** The gateway's own metrics, and then those that plugins declare. */
export function shownMetrics(declared: Readonly<Record<string, MetricDefinition>>): Shown[] {
  return [
    ...Object.entries(FAMILIES).map(([name, [help, ...labels]]): Shown => {
      const buckets = name.endsWith("_seconds") ? BUCKETS_MS : undefined;
      return { name, family: name, help, labels, buckets, scale: 1000 };
    }),
    ...Object.entries(declared).map(([name, metric]): Shown => {
      const buckets = metric.type === "histogram" ? bucketsOf(metric) : undefined;
      return {
        name,
        family: familyOf(name),
        help: metric.help,
        labels: metric.labels ?? [],
        buckets,
        scale: 1,
      };
    }),
  ];
}

/** The totals in Prometheus's text format. It is many times their size, so it is written as it is read. */
export function exposition(metrics: readonly Shown[], totals: Counts): ReadableStream<Uint8Array> {
  const lines = linesOf(metrics, totals);
  const encoder = new TextEncoder();
  return new ReadableStream({
    pull(controller) {
      let text = "";
      let line = lines.next();
      for (; !line.done; line = lines.next()) {
        text += `${line.value}\n`;
        if (text.length >= CHUNK_CHARACTERS) break;
      }
      if (text !== "") controller.enqueue(encoder.encode(text));
      if (line.done) controller.close();
    },
  });
}

function* linesOf(metrics: readonly Shown[], totals: Counts): Generator<string> {
  for (const metric of metrics) {
    const { name, family, help, buckets } = metric;
    yield `# HELP ${name} ${help.replaceAll("\\", "\\\\").replaceAll("\n", "\\n")}`;
    yield `# TYPE ${name} ${buckets ? "histogram" : "counter"}`;
    for (const [labels, amounts] of groupsOf(totals[family] ?? {}, metric.labels)) {
      if (buckets) yield* histogram(metric, labels, amounts);
      else yield sample(name, labels, amounts.get(undefined) ?? 0);
    }
  }
}

/** The amounts of each label set: a counter has one, and a histogram one for each bucket. */
function* groupsOf(
  series: Readonly<Record<string, number>>,
  labelNames: readonly string[],
): Generator<[labels: string, amounts: Map<Label | undefined, number>]> {
  let group: [string, Map<Label | undefined, number>] | undefined = labelNames.length
    ? undefined
    : ["", new Map()];
  // Sorted, a histogram's buckets are side by side.
  for (const key of Object.keys(series).sort()) {
    const values: Label[] = JSON.parse(key);
    const labels = labelNames.map((label, index) => `${label}="${escapeLabel(values[index])}"`).join();
    if (group?.[0] !== labels) {
      if (group) yield group;
      group = [labels, new Map()];
    }
    group[1].set(values[labelNames.length], series[key] as number);
  }
  if (group) yield group;
}

function histogram(
  { name, buckets: bounds = [], scale }: Shown,
  labels: string,
  amounts: ReadonlyMap<Label | undefined, number>,
): string[] {
  let count = 0;
  const buckets = [...bounds, OVERFLOW].map((bound) => {
    count += amounts.get(bound) ?? 0;
    const le = `le="${typeof bound === "number" ? bound / scale : bound}"`;
    return sample(`${name}_bucket`, labels ? `${labels},${le}` : le, count);
  });
  const sum = (amounts.get(SUM) ?? 0) / scale;
  return [...buckets, sample(`${name}_sum`, labels, sum), sample(`${name}_count`, labels, count)];
}

function sample(name: string, labels: string, amount: number): string {
  return labels ? `${name}{${labels}} ${amount}` : `${name} ${amount}`;
}

function escapeLabel(value: Label | undefined): string {
  return String(value).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
}
