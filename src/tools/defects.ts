// A reload may keep the defects that are being served, and may bring in no other.
import type { Diagnostic } from "../compiler/report.ts";

export function defectsOf(diagnostics: readonly Diagnostic[]): string[] {
  return diagnostics.filter(isDefect).map((each) => each.message);
}

export function hasNewDefects(diagnostics: readonly Diagnostic[], earlier: readonly string[]): boolean {
  return notAmong(diagnostics.filter(isDefect), earlier).length > 0;
}

/** Lines move, so a diagnostic is known by its message. Each earlier message accounts for one. */
export function notAmong(diagnostics: readonly Diagnostic[], earlier: readonly string[]): Diagnostic[] {
  const known = [...earlier];
  return diagnostics.filter(({ message }) => {
    const index = known.indexOf(message);
    if (index >= 0) known.splice(index, 1);
    return index < 0;
  });
}

function isDefect({ severity }: Diagnostic): boolean {
  return severity === "defect";
}
