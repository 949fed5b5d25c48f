/** A scrape as a map from `name{labels}` to its value. */
export function samplesOf(text: string): Record<string, number> {
  const lines = text.split("\n").filter((line) => line !== "" && !line.startsWith("#"));
  return Object.fromEntries(
    lines.map((line) => [line.slice(0, line.lastIndexOf(" ")), Number(line.slice(line.lastIndexOf(" ")))]),
  );
}

export async function scrape(gateway, path = "/metrics") {
  const { status, text } = await gateway.send(path);
  if (status !== 200) throw new Error(`The scrape got ${status}: ${text}`);
  return samplesOf(text);
}
