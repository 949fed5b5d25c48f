import type { ActivityAnswer, Traffic } from "../answers.ts";
import { card, element, small } from "./dom.ts";
import { between, figure, moment, percent, time } from "./format.ts";

/** A layer of bars. Each is drawn over those before it. */
type Layer = readonly [colour: string, name: string, heightOf: (slot: Traffic) => number];

/** Of the chart's height, so that one error among thousands still shows. */
const LOWEST_BAR = 0.03;

export function errorsOf(traffic: Traffic): number {
  return traffic.client_errors + traffic.server_errors;
}

export function charts({ recent, slots, slot_ms }: ActivityAnswer): HTMLElement {
  const { requests, client_errors, server_errors, median, p95, slowest } = recent;

  function chart(
    title: string,
    [headline, caption]: [string, string],
    show: (height: number) => string,
    ...layers: Layer[]
  ): HTMLElement {
    const heights = layers.map(([, , heightOf]) => slots.map((slot) => slot.requests && heightOf(slot)));
    const peak = Math.max(...heights.flat());
    const scale = peak > 0 ? `peak ${show(peak)}` : "";
    const drawing = shape("svg", {
      viewBox: `0 -1 ${slots.length} 1`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `${title}: ${scale || "none"}`,
    });
    for (const [index, [colour]] of layers.entries()) {
      const bars = heights[index]?.map((height, x) =>
        height ? `M${x} 0h.7V${-Math.max(LOWEST_BAR, height / peak)}h-.7z` : "",
      );
      drawing.append(shape("path", { class: colour, d: bars?.join("") ?? "" }));
    }
    const key = layers.flatMap(([colour, name]) => [element(`span.${colour}`, " ■ "), name]);
    return card(
      title,
      element("strong", requests ? headline : "–"),
      element("p", small(requests ? caption : "No requests in this range")),
      element("div.bar", element("small", ...key), small(scale)),
      drawing,
      element("div.bar", small(moment(slots[0]?.start ?? 0)), small("now")),
    );
  }

  const perMinute = (count: number): string => `${figure((count * 60_000) / slot_ms)} a minute`;
  return element(
    "div.charts",
    chart("Traffic", [figure(requests), "in this range"], perMinute, [
      "blue",
      "requests",
      (slot) => slot.requests,
    ]),
    chart(
      "Errors",
      [
        percent(errorsOf(recent), requests),
        `${figure(client_errors)} with 4xx, ${figure(server_errors)} with 5xx`,
      ],
      perMinute,
      ["amber", "4xx", errorsOf],
      ["red", "5xx", (slot) => slot.server_errors],
    ),
    chart(
      "Median latency",
      [between(median), `95th percentile ${between(p95)}, slowest ${time(slowest)}`],
      (ms) => `up to ${time(ms)}`,
      ["grey", "95th percentile", (slot) => slot.p95[1] ?? slot.p95[0]],
      ["blue", "median", (slot) => slot.median[1] ?? slot.median[0]],
    ),
  );
}

function shape(name: string, attributes: Readonly<Record<string, string>>): SVGElement {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}
