// All that decides what is shown is in the URL's fragment, as in `#view=route&id=orders&range=day`.
import { element } from "./dom.ts";

export type Place = Partial<Record<"view" | "id" | "range" | "filter" | "rows" | "cursor", string>>;

export function here(): Place {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** The range stays the same, unless the place has its own. */
export function urlOf(place: Place): string {
  const members = Object.entries({ range: here().range, ...place }).filter(([, value]) => value);
  return `#${new URLSearchParams(members as string[][])}`;
}

export function link(text: string, place: Place, isCurrent = false): HTMLElement {
  return Object.assign(element("a", text), { href: urlOf(place), ariaCurrent: isCurrent ? "true" : null });
}
