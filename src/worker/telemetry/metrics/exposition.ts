import { type Counts, type Label, seriesOf } from "./counts.ts";
import { BUCKETS_MS, FAMILIES, OVERFLOW, SUM } from "./families.ts";

/** The totals in Prometheus's text format. */
export function exposition(totals: Counts): string {
  const lines = Object.entries(FAMILIES).flatMap(([name, [help, ...labelNames]]) => {
    const isHistogram = name.endsWith("_seconds");
    // The amounts of each label set: a counter has one, and a histogram one for each bucket.
    const groups = new Map<string, Map<Label | undefined, number>>(
      labelNames.length ? [] : [["", new Map()]],
    );
    for (const [values, amount] of seriesOf(totals, name)) {
      const labels = labelNames.map((label, index) => `${label}="${escapeLabel(values[index])}"`).join();
      groups.set(labels, (groups.get(labels) ?? new Map()).set(values[labelNames.length], amount));
    }
    const samples = [...groups]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([labels, amounts]) =>
        isHistogram ? histogram(name, labels, amounts) : sample(name, labels, amounts.get(undefined) ?? 0),
      );
    return [`# HELP ${name} ${help}`, `# TYPE ${name} ${isHistogram ? "histogram" : "counter"}`, ...samples];
  });
  return `${lines.join("\n")}\n`;
}

function histogram(name: string, labels: string, amounts: ReadonlyMap<Label | undefined, number>): string[] {
  let count = 0;
  const buckets = [...BUCKETS_MS, OVERFLOW].map((bound) => {
    count += amounts.get(bound) ?? 0;
    const le = `le="${typeof bound === "number" ? bound / 1000 : bound}"`;
    return sample(`${name}_bucket`, labels ? `${labels},${le}` : le, count);
  });
  const seconds = (amounts.get(SUM) ?? 0) / 1000;
  return [...buckets, sample(`${name}_sum`, labels, seconds), sample(`${name}_count`, labels, count)];
}

function sample(name: string, labels: string, amount: number): string {
  return labels ? `${name}{${labels}} ${amount}` : `${name} ${amount}`;
}

function escapeLabel(value: Label | undefined): string {
  return String(value).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
}
