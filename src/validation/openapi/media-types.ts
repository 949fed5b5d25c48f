import type { Content, Media } from "./operation.ts";

export const URL_ENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

const MEDIA_TYPE = /^[\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+$/;

/** A media type in lower case, without its parameters. */
export function essenceOf(contentType: string): string {
  const end = contentType.indexOf(";");
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** The type that a `Content-Type` header gives. Undefined if it is malformed or gives several. */
export function mediaTypeOf(header: string | null): string | undefined {
  if (header === "application/json") return header;
  if (!header) return "application/octet-stream";
  const isRepeated = header.includes(",") && header.replace(/"(?:[^"\\]|\\.)*"/g, "").includes(",");
  const type = essenceOf(header);
  return !isRepeated && MEDIA_TYPE.test(type) ? type : undefined;
}

export function isJson(type: string): boolean {
  // The one exception is a stream of many values.
  return type.endsWith("/json") || (type.endsWith("+json") && type !== "application/stream+json");
}

/** The most specific entry that covers a type. Every key has a slash, so none can be an inherited one. */
export function findMedia(content: Content, type: string): Media | undefined {
  const exact = content[type];
  if (exact) return exact;
  const family = type.slice(0, type.indexOf("/"));
  const suffixed = type.includes("+")
    ? content[`${family}/*${type.slice(type.lastIndexOf("+"))}`]
    : undefined;
  return suffixed ?? content[`${family}/*`] ?? content["*/*"];
}
