// Works on the raw query, so that whatever is not asked about stays byte for byte as it was sent.
import { percentDecode } from "./percent.ts";

export function decodeQuery(text: string): string {
  return percentDecode(text.replaceAll("+", " "));
}

/** `name=value`, cut at the first `=`. Without one, the value is empty. */
export function splitPair(pair: string): [name: string, value: string] {
  const equals = pair.indexOf("=");
  return equals < 0 ? [pair, ""] : [pair.slice(0, equals), pair.slice(equals + 1)];
}

function nameOf(pair: string): string {
  return decodeQuery(splitPair(pair)[0]);
}

/** Every decoded value of a parameter, in order. */
export function queryValues(query: string, name: string): string[] {
  if (query === "") return [];
  return query
    .split("&")
    .filter((pair) => nameOf(pair) === name)
    .map((pair) => decodeQuery(splitPair(pair)[1]));
}

export function withoutParameter(query: string, name: string): string {
  return query
    .split("&")
    .filter((pair) => nameOf(pair) !== name)
    .join("&");
}
