import { compilePattern } from "../../../model/schema-node.ts";

/** A part of a pattern such as `[A-Z]{2,3}`. */
export interface Run {
  /** The bytes that it takes, as first and last. All are ASCII, and stand for themselves in a JSON string. */
  readonly ranges: readonly [number, number][];
  readonly min: number;
  readonly max: number;
}

const RUN = /(\[(?:[^\]\\]|\\.)*\]|\\[dDsSwW\W]|[\w .,:;@#%&=/-])(?:([*+?])|\{(\d{1,9})(,\d{0,9})?\})?/y;

/**
 * The runs of a pattern that consists only of runs between `^` and `$`. If matching each greedily uses up a
 * text, the text matches. If not, it may still match by backtracking.
 */
export function runsOf(pattern: string): Run[] | undefined {
  if (!pattern.startsWith("^")) return undefined;
  const { flags } = compilePattern(pattern);
  const runs: Run[] = [];
  for (RUN.lastIndex = 1; pattern.slice(RUN.lastIndex) !== "$"; ) {
    const [, atom, sign, least = "1", upTo] = RUN.exec(pattern) ?? [];
    if (atom === undefined) return undefined;
    const isEndless = sign === "*" || sign === "+" || upTo === ",";
    runs.push({
      ranges: rangesOf(new RegExp(atom, flags)),
      min: sign === "*" || sign === "?" ? 0 : Number(least),
      max: isEndless ? Infinity : Number(upTo?.slice(1) ?? least),
    });
  }
  return runs;
}

function rangesOf(atom: RegExp): [number, number][] {
  const ranges: [number, number][] = [];
  for (let code = 0x20; code < 0x80; code++) {
    if (code === 0x22 || code === 0x5c || !atom.test(String.fromCharCode(code))) continue;
    const last = ranges.at(-1);
    if (last?.[1] === code - 1) last[1] = code;
    else ranges.push([code, code]);
  }
  return ranges;
}
