export const URL_ENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

const PARAMETER = /\s*;\s*([^\s;="]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;"]*))/y;

/** The type and subtype of a `Content-Type`, in lower case and without its parameters. */
export function mediaTypeOf(contentType: string): string {
  const end = contentType.indexOf(";");
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** Whether the header was sent more than once. Upstreams differ on which one they believe. */
export function hasSeveralTypes(contentType: string): boolean {
  if (!contentType.includes(",")) return false;
  // Commas inside quotes are ignored, but not those after a quote that is never closed.
  return contentType.replace(/"(?:[^"\\]|\\.)*("?)/gs, (text, end) => (end ? "" : text)).includes(",");
}

export function isJsonMediaType(type: string): boolean {
  // The one exception is a stream of many values.
  return type.endsWith("/json") || (type.endsWith("+json") && type !== "application/stream+json");
}

export function isTextMediaType(type: string): boolean {
  return (
    type.startsWith("text/") ||
    /[/+-](?:(?:nd)?json(?:l|-seq)?|xml|yaml|javascript|urlencoded|graphql)$/.test(type)
  );
}

/** The parameters of a header, or undefined if they are malformed or one repeats. */
export function readParameters(header: string): Map<string, string> | undefined {
  const parameters = new Map<string, string>();
  let at = header.indexOf(";");
  if (at < 0) return parameters;
  PARAMETER.lastIndex = at;
  for (let match = PARAMETER.exec(header); match; match = PARAMETER.exec(header)) {
    const [, name = "", quoted, plain = ""] = match;
    if (parameters.has(name.toLowerCase())) return undefined;
    parameters.set(name.toLowerCase(), quoted?.replace(/\\(["\\])/g, "$1") ?? plain);
    at = PARAMETER.lastIndex;
  }
  return /^[\s;]*$/.test(header.slice(at)) ? parameters : undefined;
}
