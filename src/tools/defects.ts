// A reload may keep the defects of the config that is being served, but may not add any.
import type { Diagnostic } from "../compiler/report.ts";

export function defectsOf(diagnostics: readonly Diagnostic[]): string[] {
  return diagnostics.filter(isDefect).map((each) => each.message);
}

export function hasNewDefects(diagnostics: readonly Diagnostic[], earlier: readonly string[]): boolean {
  return notAmong(diagnostics.filter(isDefect), earlier).length > 0;
}

/**
 * The diagnostics that are new. Lines move, so they are compared by message, and each earlier message excuses
 * one.
 */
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
