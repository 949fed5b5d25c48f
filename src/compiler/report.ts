import { distance } from "fastest-levenshtein";
import { Located } from "./source/located.ts";
import type { Place, ReadError } from "./source/source-file.ts";

export interface Diagnostic {
  /**
   * A defect is a warning about something that weakens a guard. It stops a deployment, and a reload that
   * introduces it.
   */
  readonly severity: "error" | "defect" | "warning";
  readonly message: string;
  readonly hint?: string;
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The line itself, with its secrets hidden. */
  readonly source: string;
}

type Finding = Pick<Diagnostic, "severity" | "message" | "hint"> & Place;

type Where = Located | Place;

/** Gathers every fault of a config, so that they can be shown at once. */
export class Report {
  /** The variables that only a plugin can give. They are judged last, when it is known which plugins are used. */
  readonly pluginVariables: { name: string; warn(message: string, hint?: string): void }[] = [];
  readonly #found = new Map<string, Finding>();
  /**
   * The places whose value could not be read. Further faults there would only be consequences, and are not
   * reported.
   */
  readonly #unread = new Set<string>();

  /** In the order of the files. */
  get diagnostics(): Diagnostic[] {
    return [...this.#found.values()]
      .map(diagnosticOf)
      .sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column);
  }

  get hasErrors(): boolean {
    return [...this.#found.values()].some((each) => each.severity === "error");
  }

  error(where: Where, message: string, hint?: string): void {
    this.#add("error", where, message, hint);
  }

  defect(where: Where, message: string, hint?: string): void {
    this.#add("defect", where, message, hint);
  }

  warn(where: Where, message: string, hint?: string): void {
    this.#add("warning", where, message, hint);
  }

  unreadable(error: ReadError, otherwise: Where): void {
    const spot = error.place && `${error.place.file.path}:${error.place.offset}`;
    if (spot) this.#unread.delete(spot);
    this.error(error.place ?? otherwise, error.message, error.hint);
    if (spot) this.#unread.add(spot);
  }

  #add(severity: Diagnostic["severity"], where: Where, message: string, hint: string | undefined): void {
    const { file, offset } = where instanceof Located ? where.origin.value : where;
    // A fault in a value that YAML aliases repeat is reported once.
    const key = `${file.path}:${offset}:${message}`;
    if (this.#found.has(key) || this.#unread.has(`${file.path}:${offset}`)) return;
    this.#found.set(key, { severity, message, hint, file, offset });
  }
}

/** Diagnostics are made last, so that every secret on the quoted line is known and can be hidden. */
function diagnosticOf({ file, offset, ...said }: Finding): Diagnostic {
  const { line, column } = file.position(offset);
  return { ...said, file: file.path, line, column, source: file.maskedLine(line) };
}

/** The choice that a word is most likely a slip for. */
export function nearest(word: string, choices: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const choice of choices) {
    const apart = distance(word.toLowerCase(), choice.toLowerCase());
    if (apart < bestDistance && apart < choice.length) [best, bestDistance] = [choice, apart];
  }
  return best;
}

export function didYouMean(word: string, choices: Iterable<string>): string | undefined {
  const choice = nearest(word, choices);
  return choice && `did you mean \`${choice}\`?`;
}

export function lineOf({ origin: { value } }: Located): string {
  const { file, offset } = value;
  return `line ${file.position(offset).line}${file.label ? ` of ${file.label}` : ""}`;
}
