import { Refusal } from "./refusal.ts";
import type { Node } from "./revisions.ts";
import { memberOf } from "./values.ts";

type Query = Readonly<Record<string, string | undefined>>;

/** A list as APISIX filters and pages it. `name` and `uri` match as text, not as patterns. */
export function listing(
  nodes: readonly Node[],
  { name, uri, label, page, page_size }: Query,
): { total: number; list: Node[] } {
  const holds = (wanted: string | undefined, ...values: unknown[]): boolean =>
    wanted === undefined ||
    values.flat().some((value) => typeof value === "string" && value.includes(wanted));
  const list = nodes.filter(
    ({ value }) =>
      holds(name, value.name) &&
      holds(uri, value.uri, value.uris, value.path) &&
      (label === undefined || memberOf(value.labels, label) !== undefined),
  );
  if (page === undefined || page_size === undefined) return { total: list.length, list };
  const size = Number(page_size);
  if (!(size >= 10 && size <= 500)) throw new Refusal(400, "page_size must be between 10 and 500");
  const start = (Math.max(Number(page) || 1, 1) - 1) * size;
  return { total: list.length, list: list.slice(start, start + size) };
}
