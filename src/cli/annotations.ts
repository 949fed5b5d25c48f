import { relative } from "node:path";
import type { Diagnostic } from "../compiler/report.ts";
import { printable } from "../tools/words.ts";

/** The workflow command that makes GitHub Actions show a diagnostic at its line. */
export function annotationOf(
  { severity, message, hint, file, line, column }: Diagnostic,
  isStrict = false,
): string {
  const level = severity === "error" || isStrict ? "error" : "warning";
  // GitHub wants the path within the repository, wherever the step runs.
  const path = relative(process.env.GITHUB_WORKSPACE ?? ".", file).replaceAll("\\", "/");
  const text = [message, hint].flatMap((part) => (part ? printable(part) : [])).join("\n");
  const place = `file=${path.replace(/[%\r\n:,]/g, encodeURIComponent)},line=${line},col=${column}`;
  return `::${level} ${place},title=Gatehouse::${text.replace(/[%\n]/g, encodeURIComponent)}`;
}
