// Tells the upstream to read a body as the gateway has.
import { isJsonMediaType, MULTIPART, mediaTypeOf, readParameters, URL_ENCODED } from "../http/media-types.ts";
import type { Exchange } from "../model/exchange.ts";

export type BodyFormat = NonNullable<Exchange["bodyCheckedAs"]>;

/** Some parsers look for these words anywhere in the header. */
const TELLING = /charset|boundary|json|urlencoded|multipart|form-data|octet-stream/i;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+$/;

/** Call it once a body has passed. A type that the config has set is left alone. */
export function correctContentType(exchange: Exchange, format: BodyFormat): void {
  const sent = exchange.sentHeader("content-type");
  if (sent === "application/json" && format === "json") return;
  const corrected = contentTypeFor(format, sent ?? "");
  if (corrected !== sent && exchange.headers.get("content-type") === sent)
    exchange.headers.set("content-type", corrected);
}

/** The header as it was sent, unless a parser could take another format, charset or boundary from it. */
export function contentTypeFor(format: BodyFormat, sent: string): string {
  const sentType = mediaTypeOf(sent);
  const isJson =
    isJsonMediaType(sentType) && MEDIA_TYPE.test(sentType) && !TELLING.test(sentType.replaceAll("json", ""));
  const type = { json: isJson ? sentType : "application/json", form: URL_ENCODED, multipart: MULTIPART }[
    format
  ];
  const parameters = type === sentType ? readParameters(sent) : undefined;
  if (!parameters) return type;

  const kept = [...parameters].filter(([name, value]) => {
    if (name === "charset") return /^utf-8$/i.test(value);
    if (name === "boundary") return format === "multipart";
    return (
      TOKEN.test(name) &&
      /^[ -~]*$/.test(value) &&
      (isProfile(type, name, value) || !TELLING.test(name + value))
    );
  });
  if (kept.length === parameters.size) return sent;
  if (parameters.has("charset") && !kept.some(([name]) => name === "charset"))
    kept.push(["charset", "utf-8"]);
  return [type, ...kept.map(([name, value]) => `${name}=${quoted(value)}`)].join("; ");
}

/** JSON:API and JSON-LD name their extensions by URLs, which may well have `json` in them. */
function isProfile(type: string, name: string, value: string): boolean {
  return isJsonMediaType(type) && !TELLING.test((name + value).replace(/json/gi, ""));
}

function quoted(value: string): string {
  return TOKEN.test(value) ? value : `"${value.replace(/["\\]/g, "\\$&")}"`;
}
