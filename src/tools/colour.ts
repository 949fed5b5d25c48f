const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Paint = (style: keyof typeof CODES, text: string) => string;

export function allowsColour(): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

/** Colours text for a stream, if that is a terminal and `NO_COLOR` does not object. */
export function painterFor(stream: NodeJS.WriteStream): Paint {
  const isOn = stream.isTTY && allowsColour();
  return (style, text) => (isOn ? `\u001b[${CODES[style]}m${text}\u001b[0m` : text);
}
