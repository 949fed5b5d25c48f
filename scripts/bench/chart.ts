import { rounded } from "./table.ts";

export interface Bar {
  readonly group: string;
  readonly name: string;
  readonly value: number;
}

const [WIDTH, LEFT, LONGEST, ROW] = [760, 200, 460, 22];

/** Horizontal bars of CPU per request, each group on its own scale. */
export function drawChart(bars: readonly Bar[]): string {
  const shapes: string[] = [];
  let y = 12;
  for (const [group, members] of Map.groupBy(bars, (bar) => bar.group)) {
    y += ROW;
    shapes.push(
      `<text x="16" y="${y}" font-weight="600">${group}: CPU per request, shorter is better</text>`,
    );
    const scale = LONGEST / Math.max(...members.map((bar) => bar.value));
    for (const { name, value } of members) {
      y += ROW;
      const width = Math.max(1, Math.round(value * scale));
      shapes.push(
        `<text x="${LEFT - 10}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LEFT}" y="${y - 12}" width="${width}" height="15" fill="${name === "Gatehouse" ? "#1f6feb" : "#afb8c1"}"/>`,
        `<text x="${LEFT + width + 8}" y="${y}">${rounded(value)} µs</text>`,
      );
    }
    y += ROW / 2;
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 12}" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>CPU per request</title>
<rect width="100%" height="100%" fill="#fff"/>
${shapes.join("\n")}
</svg>
`;
}
