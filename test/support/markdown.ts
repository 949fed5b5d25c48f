import { readFileSync } from "node:fs";

export const read = (path) => readFileSync(path, "utf8");
export const prose = (page) => read(page).replace(/^```.*?^```/gms, "");
export const namesIn = (cell) => Array.from(cell.matchAll(/`([^`]+)`/g), ([, name]) => name);

/** The tables of a page, or of one of its sections. Each is a list of rows, with its head first. */
export function tablesOf(page, heading?) {
  const text = heading
    ? prose(page)
        .split(`## ${heading}\n`)[1]
        .split(/\n#{2,3} /)[0]
    : prose(page);
  const cellsOf = (line) =>
    line
      .split(/(?<!\\)\|/)
      .slice(1, -1)
      .map((cell) => cell.trim());
  return (text.match(/(?:^\|.+\n)+/gm) ?? []).map((table) =>
    table.trim().split("\n").toSpliced(1, 1).map(cellsOf),
  );
}

export const rowsOf = (page, heading?) => tablesOf(page, heading).flatMap((table) => table.slice(1));

/** The code blocks that start with a comment such as `# config/gateway.yaml`, by that path. */
export function filesIn(page) {
  const blocks = read(page).matchAll(/^```\w+\n((?:#|\/\/) ([\w-]+(?:\/[\w.-]+)+)\n.*?)^```/gms);
  // JSON has no comments.
  return Object.fromEntries(
    Array.from(blocks, ([, text, path]) => [path, path.endsWith(".json") ? text.replace(/.*\n/, "") : text]),
  );
}
