// Builds the upstream's path and query so that text from a request can never change their structure.

import { encodePath, percentEncode } from "../../sdk/http.ts";
import type { Build, Exchange, Template } from "../../sdk/index.ts";

/** A template cut at its first `?`, the only one that can start a query. */
export interface TargetTemplate {
  readonly path: Template;
  readonly query?: Template;
}

export type Captures = readonly (string | undefined)[];

export function compileTarget(text: string, build: Build): TargetTemplate {
  const parts = build.template(text);
  const index = parts.findIndex((part) =>
    typeof part === "string" ? part.includes("?") : part.variable.kind === "is_args",
  );
  const mark = parts[index];
  if (mark === undefined) return { path: parts };
  const [before = "", ...after] = typeof mark === "string" ? mark.split("?") : [];
  return { path: [...parts.slice(0, index), before], query: [after.join("?"), ...parts.slice(index + 1)] };
}

export function renderTarget(
  exchange: Exchange,
  target: TargetTemplate,
  captures: Captures,
): [string, string] {
  const path = target.path.map((part) => {
    if (typeof part === "string") return part;
    // This one is encoded already, and the client's query follows anyway.
    if (part.variable.kind === "request_uri") return exchange.rawPath;
    return exchange.render([part], { captures, escape: encodePath });
  });
  const query = (target.query ?? []).map((part) => {
    if (typeof part !== "string" && part.variable.kind === "args") return "";
    return exchange.render([part], { captures, escape: percentEncode });
  });
  return [path.join(""), query.join("")];
}

/** Renders the target for `use_real_request_uri_unsafe`, where captures are pieces of the raw path and query. */
export function renderRawTarget(exchange: Exchange, target: TargetTemplate, captures: Captures): string {
  const render = (template: Template, encode: (text: string) => string): string =>
    template
      .map((part) => {
        const isRaw =
          typeof part === "string" || ["capture", "request_uri", "args"].includes(part.variable.kind);
        return exchange.render([part], { captures, escape: isRaw ? undefined : encode });
      })
      .join("");
  return render(target.path, encodePath) + (target.query ? `?${render(target.query, percentEncode)}` : "");
}
