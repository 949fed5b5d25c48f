import { escapeForLog } from "../../../http/unicode-escape.ts";

export interface Entry {
  readonly time: string;
  readonly level: "info" | "warn" | "error";
  readonly message: string;
  readonly [field: string]: unknown;
}

const COLOURS = { info: 32, warn: 33, error: 31 };
const DIM = 2;

export function asJson(value: unknown): string {
  return escapeForLog(JSON.stringify(value));
}

/** One line for a person, such as `09:14:03 WARN  400 POST /users 2 ms  route=create-user`. */
export function asText(entry: Entry, hasColour: boolean): string {
  const { time, level, message, status, method, path, duration_ms, ...rest } = entry;
  const paint = (code: number, text: string): string =>
    hasColour ? `\u001b[${code}m${text}\u001b[0m` : text;
  const summary = status === undefined ? message : `${status} ${method} ${word(path)} ${duration_ms} ms`;
  const details = Object.entries(rest)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${paint(DIM, `${name}=`)}${word(value)}`);
  const label = paint(COLOURS[level], level.toUpperCase().padEnd(5));
  return `${paint(DIM, time.slice(11, 19))} ${label} ${summary} ${details.join("")}`;
}

function word(value: unknown): string {
  const text = String(value);
  return /^[!#-~]+$/.test(text) ? text : asJson(text);
}
