/** Every value of a cookie in a `Cookie` header, as sent. */
export function cookieValues(header: string | null, name: string): string[] {
  const values: string[] = [];
  for (const pair of header?.split(";") ?? []) {
    const equals = pair.indexOf("=");
    if (equals >= 0 && pair.slice(0, equals).trim() === name) values.push(pair.slice(equals + 1).trim());
  }
  return values;
}
