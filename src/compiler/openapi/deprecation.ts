// The headers that announce an operation's end: Deprecation (RFC 9745) and Sunset (RFC 8594).
import type { OperationConfig, RouteConfig } from "../config/schema.ts";
import type { Report } from "../report.ts";
import type { Located } from "../source/located.ts";
import { fieldsOf, type OperationSite } from "./document.ts";

/**
 * The route's settings apply only to operations that the document marks as deprecated. An operation's own
 * settings always apply.
 */
export function deprecationHeaders(
  { site }: OperationSite,
  route: Located<RouteConfig>,
  overrides: readonly Located<OperationConfig>[],
  report: Report,
): [name: string, value: string][] | undefined {
  const own = overrides.map((each) => each.at("deprecation")).filter(({ value }) => value);
  const all = [...own, route.at("deprecation")].filter(({ value }) => value);
  if (!all[0] || (own.length === 0 && fieldsOf(site).deprecated !== true)) return undefined;
  const written = (key: "since" | "sunset" | "link") =>
    all.map((each) => each.at(key) as Located<string | undefined>).find(({ value }) => value !== undefined);

  const [since, sunset] = (["since", "sunset"] as const).map((key) => {
    const at = written(key);
    const time = at && timeOf(at.value as string);
    if (at && time === undefined) report.error(at, `\`${key}\` is not a day of the calendar`);
    return time;
  });
  if (!all.some((each) => each.has("since"))) report.error(all[0].name, "`deprecation` needs `since`");
  if (since === undefined) return undefined;
  if (sunset !== undefined && sunset < since)
    report.error(written("sunset") as Located, "`sunset` is before `since`");
  const link = written("link")?.value;
  const headers: [string, string][] = [["deprecation", `@${Math.floor(since / 1000)}`]];
  if (sunset !== undefined) headers.push(["sunset", new Date(sunset).toUTCString()]);
  if (link !== undefined) headers.push(["link", `<${link}>; rel="deprecation"`]);
  return headers;
}

/** `Date` would take 30 February for a day in March. */
function timeOf(text: string): number | undefined {
  const day = text.slice(0, 10);
  return new Date(day).toJSON()?.startsWith(day) && !Number.isNaN(Date.parse(text))
    ? Date.parse(text)
    : undefined;
}
