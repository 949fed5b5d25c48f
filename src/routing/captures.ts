import type { Segment } from "../model/routing.ts";

/**
 * The non-empty values between the literal `pieces` of a segment, or undefined if it does not fit.
 * Earlier variables take as much as they can: `{name}.{ext}` reads `a.b.c` as `a.b` and `c`.
 */
export function splitVariables(pieces: readonly string[], text: string): string[] | undefined {
  const head = pieces[0] as string;
  const tail = pieces.at(-1) as string;
  if (!text.startsWith(head) || !text.endsWith(tail)) return undefined;
  const values: string[] = [];
  let end = text.length - tail.length;
  for (let index = pieces.length - 2; index > 0; index--) {
    const piece = pieces[index] as string;
    const start = text.lastIndexOf(piece, end - piece.length - 1);
    if (start <= head.length) return undefined;
    values.unshift(text.slice(start + piece.length, end));
    end = start;
  }
  return end > head.length ? [text.slice(head.length, end), ...values] : undefined;
}

/** The named values of a path that is known to match. Earlier wildcards take as much as they can. */
export function capture(pattern: readonly Segment[], path: readonly string[]): Map<string, string> {
  const values = new Map<string, string>();
  /** For each wildcard, the last end that is still worth trying: none is tried twice. */
  const lastEnds = pattern.map(() => path.length);

  function fitsFrom(index: number, position: number): boolean {
    const segment = pattern[index];
    const text = path[position];
    if (segment === undefined || text === undefined) return segment === text;
    if (typeof segment === "string") return segment === text && fitsFrom(index + 1, position + 1);
    if (segment.kind === "variables") {
      const found = splitVariables(segment.pieces, text);
      for (const [at, name] of segment.names.entries()) values.set(name, found?.[at] ?? "");
      return found !== undefined && fitsFrom(index + 1, position + 1);
    }
    if (!text.startsWith(segment.prefix)) return false;
    for (let end = lastEnds[index] ?? 0; end > position; lastEnds[index] = --end) {
      if (!fitsFrom(index + 1, end)) continue;
      values.set(segment.name, path.slice(position, end).join("/"));
      return true;
    }
    return false;
  }

  fitsFrom(0, 0);
  return values;
}
