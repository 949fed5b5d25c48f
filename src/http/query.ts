// Works on the raw query, so that whatever is not asked about stays byte for byte as it was sent.
import { percentDecode } from "./percent.ts";

export function decodeQuery(text: string): string {
  return percentDecode(text.replaceAll("+", " "));
}

function nameOf(pair: string): string {
  const equals = pair.indexOf("=");
  return decodeQuery(equals < 0 ? pair : pair.slice(0, equals));
}

/** Every decoded value of a parameter, in order. */
export function queryValues(query: string, name: string): string[] {
  if (query === "") return [];
  return query
    .split("&")
    .filter((pair) => nameOf(pair) === name)
    .map((pair) => (pair.includes("=") ? decodeQuery(pair.slice(pair.indexOf("=") + 1)) : ""));
}

export function withoutParameter(query: string, name: string): string {
  return query
    .split("&")
    .filter((pair) => nameOf(pair) !== name)
    .join("&");
}
