/** Where each directive's digits are in `2026-12-24T09:14:03`. */
const PLACES: Readonly<Record<string, readonly [start: number, end: number]>> = {
  "%Y": [0, 4],
  "%y": [2, 4],
  "%m": [5, 7],
  "%d": [8, 10],
  "%F": [0, 10],
  "%H": [11, 13],
  "%M": [14, 16],
  "%S": [17, 19],
};

/** Fills in patterns such as `{%Y.%m.%d}`, in UTC. */
export function strftime(text: string, time: number): string {
  if (!text.includes("{")) return text;
  const iso = new Date(time).toISOString();
  return text.replace(/\{([^{}]*)\}/g, (_, pattern: string) =>
    pattern.replace(/%./g, (directive) => (PLACES[directive] ? iso.slice(...PLACES[directive]) : directive)),
  );
}

export function unknownDirective(text: string): string | undefined {
  const patterns = text.match(/\{[^{}]*\}/g)?.join("") ?? "";
  return patterns.match(/%./g)?.find((directive) => !PLACES[directive]);
}
