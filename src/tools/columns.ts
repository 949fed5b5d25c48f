import type { Paint } from "./colour.ts";
import { printable } from "./words.ts";

export type Cell = string | readonly [style: Parameters<Paint>[0], text: string];

/** A longer cell pushes its own row out, and not the whole column. */
const WIDEST = 48;

/** Lines up rows. A column with nothing in it is left out, and no text can move the cursor. */
export function inColumns(rows: readonly (readonly Cell[])[], paint: Paint): string[] {
  const textOf = (cell: Cell): string => printable(typeof cell === "string" ? cell : cell[1]);
  const widths: number[] = [];
  for (const row of rows) {
    for (const [index, cell] of row.entries())
      widths[index] = Math.max(widths[index] ?? 0, Math.min(textOf(cell).length, WIDEST));
  }
  return rows.map((row) => {
    const cells = row.flatMap((cell, index) => {
      const text = textOf(cell);
      const padding = " ".repeat(Math.max((widths[index] ?? 0) - text.length, 0));
      return widths[index]
        ? (typeof cell === "string" || text === "" ? text : paint(cell[0], text)) + padding
        : [];
    });
    return cells.join("  ").trimEnd();
  });
}
