import { InputError } from "../input-error.ts";

export interface JsonLine {
  readonly number: number;
  readonly value: unknown;
  readonly bytes: number;
}

/** Reads a line at a time, in UTF-8 or the UTF-16 that PowerShell's `>` writes. Blank lines are skipped. */
export async function* jsonLines(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
  maxBytes: number,
): AsyncGenerator<JsonLine> {
  let number = 0;
  const fault = (message: string): Error => new InputError(`${name}:${number}: ${message}`);
  let decoder: TextDecoder | undefined;
  let rest = "";

  function* take(chunk: Uint8Array | undefined): Generator<JsonLine> {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true, ignoreBOM: false });
    let lines: string[];
    try {
      lines = decoder.decode(chunk, { stream: chunk !== undefined }).split("\n");
    } catch {
      throw new InputError(`${name} is not UTF-8: export it again, or save it as UTF-8`);
    }
    lines[0] = rest + lines[0];
    rest = chunk ? (lines.pop() as string) : "";
    if (rest.length > maxBytes) lines.push(rest);
    for (const line of lines) {
      number++;
      const bytes = Buffer.byteLength(line);
      if (bytes > maxBytes) throw fault(`the line is longer than ${maxBytes} bytes`);
      // Files that were joined may each have a byte order mark, which `trim` takes too.
      if (line.trim() === "") continue;
      let value: unknown;
      try {
        value = JSON.parse(line.trim());
      } catch {
        throw fault("not a whole JSON value: an export has one on each line");
      }
      yield { number, value, bytes };
    }
  }

  for await (const chunk of chunks) yield* take(chunk);
  yield* take(undefined);
}

function encodingOf([first, second]: Uint8Array = new Uint8Array()): string {
  if (first === 0xff || second === 0) return "utf-16le";
  return first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
}
