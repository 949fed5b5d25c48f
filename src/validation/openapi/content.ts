// Which entry of an operation's `content` a body falls under.
import { hasSeveralTypes, mediaTypeOf } from "../../http/media-types.ts";
import type { Content, Media } from "./operation.ts";

const MEDIA_TYPE = /^[\w!#$%&'*+.^`|~-]+\/[\w!#$%&'*+.^`|~-]+$/;

/** The type that a request's `Content-Type` gives. Undefined if it is malformed or gives several. */
export function sentMediaType(header: string | null): string | undefined {
  if (header === "application/json") return header;
  if (!header) return "application/octet-stream";
  const type = mediaTypeOf(header);
  return MEDIA_TYPE.test(type) && !hasSeveralTypes(header) ? type : undefined;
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
