// A run's results, for a person.
import type { CompiledGateway } from "../../compiler/compile.ts";
import type { RouteDraft } from "../../compiler/routing/routes.ts";
import type { Located } from "../../compiler/source/located.ts";
import type { Paint } from "../colour.ts";
import { type Cell, inColumns } from "../columns.ts";
import type { Explanation } from "../explain/explanation.ts";
import { explanationAsText } from "../explain/text.ts";
import type { Redactor } from "../inspect/redactor.ts";
import { describeMatching, sourceOf } from "../inspect/wording.ts";
import { printable } from "../words.ts";
import type { TestResult } from "./run.ts";

const SHOWN_UNREACHED = 50;
const MARKS = { passed: ["green", "✓"], failed: ["red", "✗"], skipped: ["yellow", "-"] } as const;

export function placeOf(at: Located): string {
  const { file, line } = sourceOf(at);
  return printable(`${file}:${line}`);
}

export function resultLine({ test, outcome, note }: TestResult, paint: Paint): string {
  const [style, mark] = MARKS[outcome];
  const aside = note && paint("dim", printable(` (${outcome === "skipped" ? "skipped: " : ""}${note})`));
  return `  ${paint(style, mark)} ${printable(test.value.name)}${aside ?? ""}`;
}

/** Each failure at its line, and then how the gateway came to its answer. */
export function failureText({ failures, explanation }: TestResult, paint: Paint): string {
  const lines = failures.map(({ at, message }) => `${placeOf(at)}: ${paint("red", printable(message))}`);
  return [lines.join("\n"), ...(explanation ? [accountOf(explanation, paint)] : [])].join("\n\n");
}

export function accountOf(explanation: Explanation, paint: Paint): string {
  return explanationAsText(explanation, paint, "happened").replace(/^(?=.)/gm, "  ");
}

export function coverageText(
  { drafts }: CompiledGateway,
  unreached: readonly RouteDraft[],
  redactor: Redactor,
  paint: Paint,
): string {
  if (unreached.length === 0) return "Every route and operation was reached.";
  const rows = unreached.slice(0, SHOWN_UNREACHED).map(({ route, operation, matching, at }): Cell[] => {
    const [name = "", match = ""] = [operation ?? route.id, describeMatching(matching)].map((text) =>
      redactor.redact(text),
    );
    return [match, name === match ? "" : ["cyan", name], ["dim", placeOf(at)]];
  });
  const more = unreached.length > rows.length ? [`and ${unreached.length - rows.length} more`] : [];
  const title = `No test reached ${unreached.length} of ${drafts.length} routes and operations:`;
  return [paint("yellow", title), ...[...inColumns(rows, paint), ...more].map((line) => `  ${line}`)].join(
    "\n",
  );
}

export function summaryText(results: readonly TestResult[], ms: number, paint: Paint): string {
  const counts = (["failed", "passed", "skipped"] as const).flatMap((outcome) => {
    const count = results.filter((each) => each.outcome === outcome).length;
    return count > 0 ? paint(MARKS[outcome][0], `${count} ${outcome}`) : [];
  });
  return `${counts.join(", ")} in ${(ms / 1000).toFixed(1)} s`;
}
