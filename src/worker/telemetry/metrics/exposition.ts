import type { Counts, Label } from "./counts.ts";
import { BUCKETS_MS, FAMILIES, OVERFLOW, SUM } from "./families.ts";

const CHUNK_CHARACTERS = 32_768;

/** The totals in Prometheus's text format. It is many times their size, so it is written as it is read. */
export function exposition(totals: Counts): ReadableStream<Uint8Array> {
  const lines = linesOf(totals);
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

function* linesOf(totals: Counts): Generator<string> {
  for (const [name, [help, ...labelNames]] of Object.entries(FAMILIES)) {
    const isHistogram = name.endsWith("_seconds");
    yield `# HELP ${name} ${help}`;
    yield `# TYPE ${name} ${isHistogram ? "histogram" : "counter"}`;
    for (const [labels, amounts] of groupsOf(totals[name] ?? {}, labelNames)) {
      if (isHistogram) yield* histogram(name, labels, amounts);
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
