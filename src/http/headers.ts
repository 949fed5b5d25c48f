import { replaceMatches } from "./long-text.ts";
import { percentEncode } from "./percent.ts";

/** A JSON Schema for the name of a header. */
export const HEADER_NAME = {
  type: "string",
  pattern: "^[\\w!#$%&'*+.^`|~-]+$",
  expected: "a header name",
} as const;

/** Many servers cannot tell `X-User` from `x_user` or `x.user`. This is the name that they share. */
export function canonicalName(name: string): string {
  return name.toLowerCase().replace(/[_.]/g, "-");
}

/** Makes any text fit for a header, by percent-encoding its control characters. */
export function escapeHeaderValue(text: string): string {
  return replaceMatches(text, /\p{Cc}{1,32}/gu, ([run]) => percentEncode(run));
}
