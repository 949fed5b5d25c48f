import { compare, type Measurement, median } from "./measure.ts";
import type { Load } from "./wrk.ts";

export function printRow(...cells: readonly (string | number)[]): void {
  console.log(`| ${cells.map((cell) => (typeof cell === "number" ? rounded(cell) : cell)).join(" | ")} |`);
}

export function printHead(title: string, ...columns: readonly string[]): void {
  console.log(`\n## ${title}\n`);
  printRow(...columns);
  printRow(...columns.map(() => "---"));
}

/** Three significant digits. */
export function rounded(value: number): string {
  return Number(value.toPrecision(3)).toLocaleString("en");
}

export function medianOf(rounds: readonly Measurement[], field: keyof Measurement): number {
  return median(rounds.map((round) => round[field]));
}

export const RATIO_COLUMNS = ["Ours, µs", "Peer, µs", "Peer ÷ ours", "Lowest and highest"];

/** The CPU per request of two loads, and their ratio. Above 1, ours is cheaper. */
export async function ratioCells(ours: Load, peer: Load): Promise<(string | number)[]> {
  return cellsOf((await compare([ours, peer])) as [number, number][]);
}

/** The figures are means. A median would leave out the full garbage collections, which fall in few rounds. */
export function cellsOf(rounds: readonly (readonly [ours: number, peer: number])[]): (string | number)[] {
  const meanOf = (side: 0 | 1): number => rounds.reduce((sum, round) => sum + round[side], 0) / rounds.length;
  const ratios = rounds.map(([ours, peer]) => peer / ours);
  const range = [Math.min(...ratios), Math.max(...ratios)].map((ratio) => ratio.toFixed(2)).join("–");
  return [meanOf(0), meanOf(1), (meanOf(1) / meanOf(0)).toFixed(2), range];
}
