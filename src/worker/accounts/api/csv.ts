import type { Bill } from "../ledger/object.ts";

export const CSV_HEADER = "username,group_id,quota,period_start,period_end,used,parts\r\n";

/** A line for each quota of each bill. */
export function asCsv(bills: readonly Bill[]): string {
  const lines = bills.flatMap(({ username, group_id: group = "", quotas }) =>
    quotas.map(({ name, period_start: start, period_end: end, used, parts = {} }) => {
      const shares = Object.entries(parts).map(([part, amount]) => `${part}=${amount}`);
      return `${[cell(username), cell(group), cell(name), start, end, used, cell(shares.join(" "))]}\r\n`;
    }),
  );
  return lines.join("");
}

/** A spreadsheet runs a cell that starts like a formula, even in quotes, and may also split at `;` or a tab. */
function cell(text: string): string {
  const inert = /^[\s'=+@＝＋－＠-]/.test(text) ? `'${text}` : text;
  return /[",;\s]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
