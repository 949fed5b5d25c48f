import type { Diagnostic } from "../compiler/report.ts";
import { type Paint, painterFor } from "./colour.ts";
import { shortPath } from "./paths.ts";
import { counted, printable } from "./words.ts";

const SHOWN_COLUMNS = 160;

export function printDiagnostics(diagnostics: readonly Diagnostic[]): void {
  if (diagnostics.length === 0) return;
  const paint = painterFor(process.stderr);
  const errors = diagnostics.filter((each) => each.severity === "error").length;
  const counts = [counted(errors, "error"), counted(diagnostics.length - errors, "warning")];
  const summary = counts.filter((count) => !count.startsWith("0")).join(" and ");
  console.error([...diagnostics.map((each) => format(each, paint)), summary].join("\n\n"));
}

/** A diagnostic as `--json` gives it. */
export function asJson({ severity, message, hint, file, line, column }: Diagnostic): object {
  return {
    severity: severity === "error" ? "error" : "warning",
    stopsDeployment: severity !== "warning",
    message,
    mend: hint,
    file: shortPath(file),
    line,
    column,
  };
}

function format({ severity, message, hint, file, line, column, source }: Diagnostic, paint: Paint): string {
  const label = severity === "error" ? paint("red", "error") : paint("yellow", "warning");
  const lines = [`${shortPath(file)}:${line}:${column}: ${label}: ${paint("bold", printable(message))}`];
  const gutter = " ".repeat(String(line).length + 2);
  if (source !== "") {
    // A minified file is one long line.
    const start = source.length > SHOWN_COLUMNS ? Math.max(0, column - SHOWN_COLUMNS / 2) : 0;
    lines.push(`${paint("dim", `  ${line} |`)} ${printable(source.slice(start, start + SHOWN_COLUMNS))}`);
    lines.push(`${paint("dim", `${gutter} |`)} ${" ".repeat(column - start - 1)}${paint("red", "^")}`);
  }
  if (hint) lines.push(`${gutter} ${paint("cyan", `= ${printable(hint)}`)}`);
  return lines.join("\n");
}
