/** One UTF-16 unit as JSON and JavaScript spell it, such as `\u2028`. */
export function unicodeEscape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Control characters, line separators and marks of text direction that `JSON.stringify` does not escape. */
const UNSAFE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** Makes JSON text safe to print: a terminal or a log reader could act on these characters. */
export function escapeForLog(json: string): string {
  return json.replace(UNSAFE, unicodeEscape);
}
