function isNamed(pair: string, name: string): boolean {
  const equals = pair.indexOf("=");
  return equals >= 0 && pair.slice(0, equals).trim() === name;
}

/** Every value of a cookie in a `Cookie` header, as sent. */
export function cookieValues(header: string | null, name: string): string[] {
  const pairs = header?.split(";").filter((pair) => isNamed(pair, name)) ?? [];
  return pairs.map((pair) => pair.slice(pair.indexOf("=") + 1).trim());
}

/** The header with its other cookies untouched, or null if there are none. */
export function withoutCookie(header: string | null, name: string): string | null {
  const others = header?.split(";").filter((pair) => !isNamed(pair, name));
  return others?.join(";").trim() || null;
}
