import { checkShape } from "../../../compiler/config/shape.ts";
import { type Diagnostic, Report } from "../../../compiler/report.ts";
import type { Located } from "../../../compiler/source/located.ts";
import type { OptionsOf, OptionsSchema } from "../../../model/options.ts";

export interface Note {
  readonly line: number;
  readonly text: string;
}

/** Checking removes wrong values, so the result is cached for the other routes that share the resource. */
const checked = new WeakMap<object, readonly Diagnostic[]>();

/** What could not be carried over into one route, consumer or global rule. */
export class Notes {
  /** Losses that cannot let in anyone who was kept out. */
  readonly notes: Note[] = [];
  /** Losses that could let someone in. A route, consumer or rule that has one is closed. */
  readonly blockers: Note[] = [];

  note(at: Located, text: string): void {
    this.notes.push({ line: lineAt(at), text });
  }

  block(at: Located, text: string): void {
    this.blockers.push({ line: lineAt(at), text });
  }

  /** Holds a map to its shape. A key that the shape lacks might be a guard, so it blocks. */
  hold<Schema extends OptionsSchema>(at: Located, schema: Schema): Located<Partial<OptionsOf<Schema>>> {
    let diagnostics = checked.get(at.value as object);
    if (!diagnostics) {
      const report = new Report();
      checkShape(at, schema, report);
      diagnostics = report.diagnostics;
      checked.set(at.value as object, diagnostics);
    }
    for (const { severity, line, message, hint } of diagnostics) {
      const list = severity === "error" ? this.blockers : this.notes;
      list.push({ line, text: hint ? `${message} (${hint})` : message });
    }
    return at as Located<never>;
  }
}

function lineAt({ origin: { value } }: Located): number {
  return value.file.position(value.offset).line;
}
