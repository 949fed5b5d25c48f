/** How deep the values of a file may nest. */
export const MAX_DEPTH = 200;
/** The most YAML tokens or JSON values that a file may have. Each takes hundreds of bytes once it is read. */
export const MAX_TOKENS = 5_000_000;

export interface Place {
  readonly file: SourceFile;
  readonly offset: number;
}

/** A fault that stops a file from being read at all. */
export class ReadError extends Error {
  readonly place: Place | undefined;
  readonly hint: string | undefined;

  constructor(message: string, place?: Place, hint?: string) {
    super(message);
    this.place = place;
    this.hint = hint;
  }
}

/** A value after one of these names is hidden even where the YAML is too broken to say what it is. */
const NAMED_SECRET =
  /((?:pass|secret|token|private|api.?key|authorization)[\w-]{0,64}["']?\s*[:=]\s*)("[^"]*"?|'[^']*'?|[^\s,{}[\]][^,}]*)|(\/\/[^/\s:@]*:)([^/\s@]+)(?=@)/gi;

/** A file's text, with what is needed to point into it. */
export class SourceFile {
  readonly path: string;
  readonly text: string;
  /** Stretches of the text that may be secret, and are never shown. */
  readonly secretRanges: [start: number, end: number][] = [];
  /** Its name in messages, where a config has several files. */
  label: string | undefined;
  #lineStarts: number[] | undefined;

  constructor(path: string, text: string) {
    this.path = path;
    this.text = text;
  }

  /** Counted from 1. */
  position(offset: number): { line: number; column: number } {
    const starts = this.#starts();
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((starts[middle] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return { line: low + 1, column: offset - (starts[low] ?? 0) + 1 };
  }

  lineEnd(offset: number): number {
    const end = this.text.indexOf("\n", offset);
    return end < 0 ? this.text.length : end;
  }

  isSecret(offset: number): boolean {
    return this.secretRanges.some(([start, end]) => start <= offset && offset < end);
  }

  /** A line as it may be shown, with a star for each character of a secret. */
  maskedLine(line: number): string {
    const start = this.#starts()[line - 1] ?? 0;
    let text = this.text.slice(start, this.#starts()[line]).trimEnd();
    for (const [from, to] of this.secretRanges) {
      const [first, last] = [Math.max(from - start, 0), Math.min(to - start, text.length)];
      if (first < last) text = text.slice(0, first) + "*".repeat(last - first) + text.slice(last);
    }
    return text.replace(
      NAMED_SECRET,
      (match, name?: string, value?: string, user?: string, password?: string) => {
        const hidden = value ?? password ?? "";
        return /^["']?\$(?:ENV:|env:|secret:|\{[{\w]\w*\})/.test(hidden)
          ? match
          : (name ?? user) + "*".repeat(hidden.length);
      },
    );
  }

  #starts(): number[] {
    this.#lineStarts ??= [0, ...Array.from(this.text.matchAll(/\n/g), (match) => match.index + 1)];
    return this.#lineStarts;
  }
}

export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  return isLittleEndian ? "utf-16le" : isBigEndian ? "utf-16be" : "utf-8";
}

/** Reads UTF-8 or UTF-16, with or without a byte order mark, and any kind of line end. */
export function decodeFile(path: string, bytes: Uint8Array): SourceFile {
  const encoding = encodingOf(bytes);
  const decode = (fatal: boolean): SourceFile =>
    new SourceFile(
      path,
      new TextDecoder(encoding, { fatal, ignoreBOM: false }).decode(bytes).replace(/\r\n?/g, "\n"),
    );
  let file: SourceFile;
  try {
    file = decode(true);
  } catch {
    file = decode(false);
    throw unreadable(file, file.text.indexOf("\ufffd"));
  }
  if (file.text.includes("\0")) throw unreadable(file, file.text.indexOf("\0"));
  return file;
}

function unreadable(file: SourceFile, offset: number): ReadError {
  // Nothing has been parsed, so nothing is known to be safe to show.
  file.secretRanges.push([0, file.text.length]);
  return new ReadError("the file is neither UTF-8 nor UTF-16 text", { file, offset }, "save it as UTF-8");
}
