// The request that goes to the auth service.
import { canonicalName, USER_AGENT } from "../../sdk/http.ts";
import { type Exchange, GatewayError } from "../../sdk/index.ts";
import type { Settings } from "./schema.ts";

/** These headers describe one message or one connection, so they must not be copied to another. */
export const FRAMING = new Set([
  "content-encoding",
  "content-length",
  "host",
  "transfer-encoding",
  "upgrade",
]);

/** Counts nested auth calls, to catch a loop: the service's URL may lead back to a gateway. */
const DEPTH = "x-forward-auth-depth";
const MAX_DEPTH = 4;

const GENERATED = ["proto", "method", "host", "uri", "for"].map((part) => `x-forwarded-${part}`);

/** The listed headers, less those that would replace one of the plugin's own in any spelling. */
export function passedHeaders({ request_headers: listed, extraHeaders }: Settings): string[] {
  const own = new Set([
    ...FRAMING,
    ...GENERATED,
    DEPTH,
    ...extraHeaders.map(([name]) => canonicalName(name)),
  ]);
  return listed.filter((name) => !own.has(canonicalName(name)));
}

/** Undefined if an extra header would hold a line break or another control character. */
export async function questionFor(
  exchange: Exchange,
  settings: Settings,
  passed: readonly string[],
): Promise<RequestInit | undefined> {
  const depth = Math.max(Number(exchange.request.headers.get(DEPTH)) || 0, 0);
  if (depth >= MAX_DEPTH) throw new GatewayError(508, "The auth service leads back to itself");

  const { rawPath, rawQuery } = exchange;
  const headers = new Headers({
    "user-agent": USER_AGENT,
    "x-forwarded-proto": exchange.scheme,
    "x-forwarded-method": exchange.request.method,
    "x-forwarded-host": exchange.host,
    "x-forwarded-uri": rawQuery === "" ? rawPath : `${rawPath}?${rawQuery}`,
    "x-forwarded-for": exchange.clientAddress,
    [DEPTH]: String(depth + 1),
  });
  for (const [name, template] of settings.extraHeaders) {
    const value = exchange.render(template);
    if (/(?!\t)\p{Cc}/u.test(value)) return undefined;
    headers.set(name, value);
  }
  for (const name of passed) {
    const value = exchange.headers.get(name);
    if (value !== null) headers.set(name, value);
  }
  if (settings.request_method === "GET") return { headers };

  const body = await exchange.readBody(settings.max_req_body_size);
  const encoding = exchange.sentHeader("content-encoding");
  if (encoding !== null) headers.set("content-encoding", encoding);
  headers.set("content-length", String(body.length));
  return { method: "POST", headers, body };
}
