import { relative } from "node:path";
import type { Diagnostic } from "../compiler/report.ts";
import { type Paint, painterFor, printable } from "./colour.ts";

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
export function asJson({ severity, message, mend, file, line, column }: Diagnostic): object {
  return {
    severity: severity === "error" ? "error" : "warning",
    stopsDeployment: severity !== "warning",
    message,
    mend,
    file: shortPath(file),
    line,
    column,
  };
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** A path as short as it can be said from the working directory. */
export function shortPath(path: string): string {
  const fromHere = relative(".", path);
  return fromHere.startsWith("..") ? path : fromHere;
}

/** The defects that one build has and an earlier one had not. */
export function newDefects(diagnostics: readonly Diagnostic[], earlier: readonly string[]): string[] {
  const defects = diagnostics.filter((each) => each.severity === "defect");
  return notAmong(defects, earlier).map((each) => each.message);
}

/** Lines move, so a diagnostic is known by its message. Each earlier message accounts for one. */
export function notAmong(diagnostics: readonly Diagnostic[], earlier: readonly string[]): Diagnostic[] {
  const known = [...earlier];
  return diagnostics.filter(
    ({ message }) => !known.includes(message) || !known.splice(known.indexOf(message), 1),
  );
}

export function defectsOf(diagnostics: readonly Diagnostic[]): string[] {
  return diagnostics.filter((each) => each.severity === "defect").map((each) => each.message);
}

function format({ severity, message, mend, file, line, column, source }: Diagnostic, paint: Paint): string {
  const label = severity === "error" ? paint("red", "error") : paint("yellow", "warning");
  const lines = [`${shortPath(file)}:${line}:${column}: ${label}: ${paint("bold", printable(message))}`];
  const gutter = " ".repeat(String(line).length + 2);
  if (source !== "") {
    // A minified file is one long line.
    const start = source.length > SHOWN_COLUMNS ? Math.max(0, column - SHOWN_COLUMNS / 2) : 0;
    lines.push(`${paint("dim", `  ${line} |`)} ${printable(source.slice(start, start + SHOWN_COLUMNS))}`);
    lines.push(`${paint("dim", `${gutter} |`)} ${" ".repeat(column - start - 1)}${paint("red", "^")}`);
  }
  if (mend) lines.push(`${gutter} ${paint("cyan", `= ${printable(mend)}`)}`);
  return lines.join("\n");
}
