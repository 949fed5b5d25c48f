import { percentDecode } from "./percent.ts";

/** A request's URL, taken apart once. */
export interface RequestTarget {
  readonly scheme: string;
  /** Host and port, as sent. */
  readonly authority: string;
  /** What the upstream gets: still encoded, and unchanged by any further URL parsing. */
  readonly rawPath: string;
  readonly rawQuery: string;
  /** Decoded, with repeated slashes merged. */
  readonly path: string;
  /** Set when the path cannot be routed safely. */
  readonly fault?: string;
}

/** Nearly every path is like this, and then has only one reading. */
const PLAIN_PATH = /^(?:\/[\w\-~:@,=+][\w\-~:@,=+.]*)*\/?$/;

/** `..;` is a dot segment to Java servers, and a backslash is a separator to Windows ones. */
const DOT_SEGMENT = /[/\\]\.\.?(?:[/\\;]|$)/;

const FIRST_SEGMENT = /^(?:\/|%2f)+(?:[^/%]|%(?:[^2]|2[^f]))*/i;

export function parseTarget(url: string): RequestTarget {
  const schemeEnd = url.indexOf("://");
  const pathStart = url.indexOf("/", schemeEnd + 3);
  const queryStart = url.indexOf("?", pathStart);
  const scheme = url.slice(0, schemeEnd);
  const authority = url.slice(schemeEnd + 3, pathStart < 0 ? undefined : pathStart);
  const sentPath = pathStart < 0 ? "/" : url.slice(pathStart, queryStart < 0 ? undefined : queryStart);
  const rawQuery = queryStart < 0 ? "" : url.slice(queryStart + 1);
  if (PLAIN_PATH.test(sentPath) && !rawQuery.includes("#")) {
    return { scheme, authority, rawPath: sentPath, rawQuery, path: sentPath };
  }

  // `fetch` resolves dot segments and backslashes, so match what it will send. Leading slashes are merged
  // because some upstreams read `//a/b` as the path `/b` on the host `a`.
  const rawPath = new URL(`http://host${sentPath}`).pathname.replace(/^\/+/, "/");
  const path = percentDecode(rawPath).replace(/\/{2,}/g, "/");
  const fault = url.includes("#") ? "The request target has a fragment" : findFault(rawPath, path);
  return { scheme, authority, rawPath, rawQuery, path, fault };
}

function findFault(rawPath: string, path: string): string | undefined {
  if (/%(?![0-9a-f]{2})|%00/i.test(rawPath)) return "The path has an invalid percent escape";
  return DOT_SEGMENT.test(path) ? "The path has a dot segment" : undefined;
}

export function hasDotSegment(rawPath: string): boolean {
  return DOT_SEGMENT.test(percentDecode(rawPath));
}

/** The segments after the leading slash, each decoded by itself. */
export function decodedSegments(rawPath: string): string[] {
  return rawPath.slice(1).split(/\/+/).map(percentDecode);
}

/** The rest of a path whose decoded form starts with the segments of `prefix`, still spelt as it was. */
export function withoutPrefix(rawPath: string, prefix: string | undefined): string {
  if (prefix === undefined) return rawPath;
  const rest = rawPath.startsWith(`${prefix}/`)
    ? rawPath.slice(prefix.length)
    : decodedSegments(prefix).reduce((path) => path.replace(FIRST_SEGMENT, ""), rawPath);
  return rest.replace(/^(?:%2f)?\/*/i, "/");
}

/** The host of `host:port`, in lower case and without a final dot. */
export function hostOf(authority: string): string {
  return authority.replace(/\.?(?::\d*)?$/, "").toLowerCase();
}

export function portOf({ scheme, authority }: RequestTarget): string {
  return /:(\d+)$/.exec(authority)?.[1] ?? (scheme === "https" ? "443" : "80");
}

/** Whether text is a host with an optional port, and so cannot run on into a path. */
export function isAuthority(text: string): boolean {
  return /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i.test(text) && URL.canParse(`http://${text}`);
}
