import { percentDecode } from "../../http/percent.ts";
import type { Segment } from "../../model/routing.ts";
import type { Reporter } from "../expressions/reporter.ts";

export interface Pattern {
  /** As the config spells it. */
  readonly text: string;
  readonly segments: readonly Segment[];
}

/** A schema-gateway `path`: literal segments and `:name`. */
export function parsePath(text: string, reporter: Reporter): Pattern {
  if (text.includes("*"))
    reporter.warn("is literal, so its `*` takes only a star", "use `uri` for a wildcard");
  return {
    text,
    segments: split(text, reporter).map((segment) => parameter(segment, reporter) ?? percentDecode(segment)),
  };
}

/** An APISIX `uri`: the same, with `*` and `*name` segments and a final `*`. */
export function parseUri(text: string, reporter: Reporter): Pattern {
  const segments = split(text === "*" ? "/*" : text, reporter).flatMap(
    (segment, index, all): Segment | Segment[] => {
      if (segment.startsWith("*")) return { kind: "wildcard", name: segment.slice(1), prefix: "" };
      // These match the decoded path, where an escaped slash is a slash.
      const decoded = percentDecode(segment).split("/");
      if (index < all.length - 1 || !segment.endsWith("*")) return parameter(segment, reporter) ?? decoded;
      if (segment.startsWith(":")) reporter.error("has a `*` right after a parameter", "write /:name/*");
      return [
        ...decoded.slice(0, -1),
        { kind: "wildcard", name: "", prefix: decoded.at(-1)?.slice(0, -1) ?? "" },
      ];
    },
  );
  return { text, segments };
}

function split(text: string, reporter: Reporter): string[] {
  if (!text.startsWith("/")) reporter.error("must start with `/`");
  if (/[?#]/.test(text)) reporter.error("may not have a query or a fragment", "match a query with `vars`");
  if (/\/\{\w+\}/.test(text))
    reporter.warn("has braces, which are literal here", "write a parameter as `:name`");
  return text.replace(/^\/+/, "").split(/\/+/);
}

function parameter(segment: string, reporter: Reporter): Segment | undefined {
  if (!segment.startsWith(":")) return undefined;
  if (segment === ":") reporter.error("has a parameter without a name");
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
