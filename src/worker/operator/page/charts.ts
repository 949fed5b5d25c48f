import type { ActivityAnswer, Traffic } from "../answers.ts";
import { element, figure } from "./dom.ts";

/** A layer of bars. Each is drawn over those before it. */
type Layer = readonly [colour: string, name: string, heightOf: (slot: Traffic) => number | null];

export function charts({ recent, slots, slot_ms }: ActivityAnswer): HTMLElement[] {
  const span = `${(slots.length * slot_ms) / 60_000} min`;
  const perSecond = 1000 / slot_ms;
  const errorsOf = (traffic: Traffic): number => traffic.client_errors + traffic.server_errors;

  function card(
    title: string,
    headline: string,
    caption: string,
    unit: string,
    layers: Layer[],
  ): HTMLElement {
    const heights = layers.map(([, , heightOf]) => slots.map((slot) => heightOf(slot) ?? 0));
    const peak = Math.max(...heights.flat());
    const scale = peak > 0 ? `peak ${figure(peak)}${unit}` : "";
    const drawing = shape("svg", {
      viewBox: `0 -1 ${slots.length} 1`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `${title} in the last ${span}: ${scale || "none"}`,
    });
    for (const [index, [colour]] of layers.entries()) {
      const bars = heights[index]?.map((height, x) => (height ? `M${x} 0h.7V${-height / peak}h-.7z` : ""));
      drawing.append(shape("path", { class: colour, d: bars?.join("") ?? "" }));
    }
    const key = layers.flatMap(([colour, name]) => [element(`span.${colour}`, " ■ "), name]);
    return element(
      "section.card",
      element("h2", title),
      element(
        "p",
        ...(recent.requests > 0 ? [element("strong", headline), ` ${caption}`] : ["No recent requests"]),
      ),
      element("div.legend", element("small", ...key), element("small", scale)),
      drawing,
      element("div.legend", element("small", `${span} ago`), element("small", "now")),
    );
  }

  const errorShare = `${figure((100 * errorsOf(recent)) / recent.requests)}%`;
  const median = `${figure(recent.median_ms ?? 0)} ms`;
  return [
    card("Traffic", figure(recent.requests), `requests in ${span}`, "/s", [
      ["blue", "requests", (slot) => slot.requests * perSecond],
    ]),
    card("Errors", errorShare, "of requests", "/s", [
      ["amber", "4xx", (slot) => errorsOf(slot) * perSecond],
      ["red", "5xx", (slot) => slot.server_errors * perSecond],
    ]),
    card("Latency", median, "median", " ms", [
      ["pale", "95th percentile", (slot) => slot.p95_ms],
      ["blue", "median", (slot) => slot.median_ms],
    ]),
  ];
}

function shape(name: string, attributes: Readonly<Record<string, string>>): SVGElement {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}
