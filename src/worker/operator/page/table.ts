import { type Child, element } from "./dom.ts";
import { figure } from "./format.ts";
import { here, link } from "./place.ts";

const FIRST_ROWS = 20;

/** A title that starts with `#` is that of a column of numbers. */
export type Columns<Row> = Record<string, (row: Row) => Child[]>;

/** The rows in which every word of the filter is found, or is one that the row `takes`. */
export function table<Row>(
  columns: Columns<Row>,
  rows: readonly Row[],
  whenEmpty: string,
  takes?: (row: Row, word: string) => boolean | undefined,
): HTMLElement {
  const place = here();
  const words = place.filter?.toLowerCase().match(/\S+/g) ?? [];
  const most = Number(place.rows) || FIRST_ROWS;
  const cell = (tag: string, title: string, children: Child[]): HTMLElement => {
    const made = element(
      title[0] === "#" ? `${tag}.number` : tag,
      ...children.flatMap((each) => [each, " "]),
    );
    // A phone has no room for the table's head.
    made.dataset.title = title.replace("#", "");
    return made;
  };
  const lineOf = (row: Row): HTMLElement =>
    element("tr", ...Object.entries(columns).map(([title, content]) => cell("td", title, content(row))));
  const found = rows.filter((row) => {
    const text = words.length > 0 ? lineOf(row).textContent.toLowerCase() : "";
    return words.every((word) => text.includes(word) || takes?.(row, word));
  });
  if (found.length === 0)
    return element("p", rows.length > 0 ? "Nothing here matches the filter." : whenEmpty);

  const head = element(
    "tr",
    ...Object.keys(columns).map((title) => cell("th", title, [title.replace("#", "")])),
  );
  const shown = element(
    "table",
    element("thead", head),
    element("tbody", ...found.slice(0, most).map(lineOf)),
  );
  if (found.length <= most) return shown;
  const more = link("Show more", { ...place, rows: String(most * 5) });
  return element("div", shown, element("p", `${figure(most)} of ${figure(found.length)} rows. `, more));
}
