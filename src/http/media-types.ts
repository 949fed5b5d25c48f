export const URL_ENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

/** The type and subtype of a `Content-Type`, in lower case and without its parameters. */
export function mediaTypeOf(contentType: string): string {
  const end = contentType.indexOf(";");
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** Whether the header was sent more than once. Upstreams differ on which one they believe. */
export function hasSeveralTypes(contentType: string): boolean {
  if (!contentType.includes(",")) return false;
  // A quote that is never closed hides nothing.
  return contentType.replace(/"(?:[^"\\]|\\.)*("?)/gs, (text, end) => (end ? "" : text)).includes(",");
}

export function isJsonMediaType(type: string): boolean {
  // The one exception is a stream of many values.
  return type.endsWith("/json") || (type.endsWith("+json") && type !== "application/stream+json");
}
