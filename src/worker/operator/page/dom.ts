// All that is shown goes in as a text node or an attribute, so that no name is ever read as markup.

export type Child = Node | string;

export function byId<Type extends HTMLElement>(id: string): Type {
  return document.getElementById(id) as Type;
}

/** `tag` may name a class, as in `td.number`. */
export function element(tag: string, ...children: Child[]): HTMLElement {
  const [name = "", className] = tag.split(".");
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

interface Column<Row> {
  readonly title: string;
  readonly isNumber?: boolean;
  cell(row: Row): Child[];
}

export function table<Row>(
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  whenEmpty: string,
): HTMLElement {
  if (rows.length === 0) return element("p.note", whenEmpty);
  const line = (tag: string, content: (column: Column<Row>) => Child[]): HTMLElement =>
    element("tr", ...columns.map((each) => element(each.isNumber ? `${tag}.number` : tag, ...content(each))));
  const head = line("th", (column) => [column.title]);
  const body = rows.map((row) => line("td", (column) => column.cell(row)));
  return element("table", element("thead", head), element("tbody", ...body));
}

export function figure(amount: number): string {
  return amount.toLocaleString("en", { maximumFractionDigits: amount < 10 ? 1 : 0 });
}
