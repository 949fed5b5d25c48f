import { percentDecode } from "../../http/percent.ts";
import type { Segment } from "../../model/routing.ts";
import type { Complaints } from "../expressions/complaints.ts";

export interface Pattern {
  /** As the config spells it. */
  readonly text: string;
  readonly segments: readonly Segment[];
}

/** A schema-gateway `path`: literal segments and `:name`. */
export function parsePath(text: string, say: Complaints): Pattern {
  if (text.includes("*")) say.warn("is literal, so its `*` takes only a star", "use `uri` for a wildcard");
  return {
    text,
    segments: split(text, say).map((segment) => parameter(segment, say) ?? percentDecode(segment)),
  };
}

/** An APISIX `uri`: the same, with `*` and `*name` segments and a final `*`. */
export function parseUri(text: string, say: Complaints): Pattern {
  const segments = split(text === "*" ? "/*" : text, say).flatMap(
    (segment, index, all): Segment | Segment[] => {
      if (segment.startsWith("*")) return { kind: "wildcard", name: segment.slice(1), prefix: "" };
      // These match the decoded path, where an escaped slash is a slash.
      const decoded = percentDecode(segment).split("/");
      if (index < all.length - 1 || !segment.endsWith("*")) return parameter(segment, say) ?? decoded;
      if (segment.startsWith(":")) say.error("has a `*` right after a parameter", "write /:name/*");
      return [
        ...decoded.slice(0, -1),
        { kind: "wildcard", name: "", prefix: decoded.at(-1)?.slice(0, -1) ?? "" },
      ];
    },
  );
  return { text, segments };
}

function split(text: string, say: Complaints): string[] {
  if (!text.startsWith("/")) say.error("must start with `/`");
  if (/[?#]/.test(text)) say.error("may not have a query or a fragment", "match a query with `vars`");
  if (/\/\{\w+\}/.test(text)) say.warn("has braces, which are literal here", "write a parameter as `:name`");
  return text.replace(/^\/+/, "").split(/\/+/);
}

function parameter(segment: string, say: Complaints): Segment | undefined {
  if (!segment.startsWith(":")) return undefined;
  if (segment === ":") say.error("has a parameter without a name");
  return { kind: "variables", names: [segment.slice(1)], pieces: ["", ""] };
}

/** The length of the literal text before the first variable or wildcard. Infinite for an exact path. */
export function literalLength({ segments }: Pattern): number {
  let length = 1;
  for (const segment of segments) {
    if (typeof segment !== "string")
      return length + (segment.kind === "wildcard" ? segment.prefix : (segment.pieces[0] ?? "")).length;
    length += segment.length + 1;
  }
  return Number.POSITIVE_INFINITY;
}
