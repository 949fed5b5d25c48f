// What Cloudflare's Cache API stores, for how long, and what it answers from an entry.
import parseRange from "range-parser";

export interface Entry {
  readonly status: number;
  readonly headers: readonly [string, string][];
  readonly body: Uint8Array;
  readonly storedAt: number;
  readonly expiresAt: number;
}

/** Seconds, for a response that states no lifetime. */
const DEFAULT_LIFETIMES: Readonly<Record<number, number>> = {
  200: 7200,
  301: 7200,
  302: 1200,
  303: 1200,
  404: 180,
  410: 180,
};
const BODILESS = [204, 205, 304];

/** `message` is a whole HTTP response. Undefined if it may not be stored. */
export function entryOf(message: Uint8Array): Entry | undefined {
  const bytes = Buffer.from(message.buffer, message.byteOffset, message.length);
  const end = bytes.indexOf("\r\n\r\n");
  const [statusLine = "", ...lines] = bytes.toString("utf8", 0, end).split("\r\n");
  const status = Number(statusLine.split(" ")[1]);
  const headers = new Headers(lines.map((line: string) => line.split(/:(.*)/s, 2)));
  const body = message.subarray(end + 4);
  const lifetime = lifetimeOf(status, headers);
  const isCut = Number(headers.get("content-length") ?? 0) > body.length;
  if (end < 0 || isCut || !(lifetime > 0)) return undefined;
  for (const name of ["set-cookie", "transfer-encoding"]) headers.delete(name);
  const storedAt = Date.now();
  return { status, headers: [...headers], body, storedAt, expiresAt: storedAt + lifetime * 1000 };
}

function lifetimeOf(status: number, headers: Headers): number {
  const directives = new Map(
    (headers.get("cache-control") ?? "")
      .toLowerCase()
      .split(",")
      .map((directive) => {
        const [name, value = ""] = directive.trim().replaceAll('"', "").split("=");
        return [name, value];
      }),
  );
  const dropsCookie = directives.get("private") === "set-cookie";
  const isPersonal = !dropsCookie && (directives.has("private") || headers.has("set-cookie"));
  if (isPersonal || directives.has("no-store") || directives.has("no-cache")) return 0;
  const maxAge = directives.get("s-maxage") ?? directives.get("max-age");
  if (maxAge !== undefined) return Number(maxAge);
  const expires = headers.get("expires");
  return expires === null ? (DEFAULT_LIFETIMES[status] ?? 0) : (Date.parse(expires) - Date.now()) / 1000;
}

export function answerFrom({ status, headers: stored, body, storedAt }: Entry, asked: Headers): Response {
  const headers = new Headers(stored);
  headers.set("cf-cache-status", "HIT");
  headers.set("age", String(Math.floor((Date.now() - storedAt) / 1000)));
  // The body is stored in its encoding.
  const answer = (status: number, bytes: Uint8Array | null): Response =>
    new Response(BODILESS.includes(status) ? null : bytes, { status, headers, encodeBody: "manual" });
  if (status !== 200) return answer(status, body);
  if (isUnchanged(asked, headers)) return answer(304, null);

  const ranges = headers.has("content-length") && parseRange(body.length, asked.get("range") ?? "");
  if (ranges === -1) {
    headers.set("content-range", `bytes */${body.length}`);
    return answer(416, null);
  }
  const range = typeof ranges === "object" && ranges.type === "bytes" && ranges.length === 1 && ranges[0];
  if (!range) return answer(200, body);
  headers.set("content-range", `bytes ${range.start}-${range.end}/${body.length}`);
  return answer(206, body.subarray(range.start, range.end + 1));
}

function isUnchanged(asked: Headers, stored: Headers): boolean {
  const opaque = (tag: string): string => tag.trim().replace(/^W\//, "");
  const tags = asked.get("if-none-match")?.split(",").map(opaque);
  if (tags) return tags.includes("*") || tags.includes(opaque(stored.get("etag") ?? "*"));
  return Date.parse(stored.get("last-modified") ?? "") <= Date.parse(asked.get("if-modified-since") ?? "");
}
