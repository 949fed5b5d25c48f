import { GatewayError } from "../http/gateway-error.ts";
import { readResponseBody, responseTooLarge } from "../http/response-body.ts";
import type { Exchange } from "../model/exchange.ts";
import { decompress } from "./content-encoding.ts";

const READABLE = /^\s*(?:identity|gzip|br|deflate)\s*(?:;|$)/i;

/** Keeps a client from asking for a part of the answer, or for an encoding in which it could not be checked. */
export function askForReadableResponse({ headers }: Exchange): void {
  headers.delete("range");
  const accepted = headers.get("accept-encoding")?.split(",") ?? [];
  const readable = accepted.filter((coding) => READABLE.test(coding));
  if (readable.length < accepted.length)
    headers.set("accept-encoding", readable.join(",").trim() || "identity");
}

/**
 * A response's whole body without its `Content-Encoding`, up to a limit: by default the route's. One that is
 * larger, cut off, stalled or in an unknown encoding throws a `GatewayError`.
 */
export async function readResponseContent(
  exchange: Exchange,
  response: Response,
  limit = exchange.maxBodyBytes,
): Promise<Uint8Array> {
  const encoding = response.headers.get("content-encoding") ?? "identity";
  if (!["identity", "gzip", "br", "deflate"].includes(encoding)) {
    throw new GatewayError(502, "The upstream's response has an encoding that cannot be read");
  }
  if (!response.body) return new Uint8Array();
  const bytes = await readResponseBody(response.body, limit, exchange);
  // The runtime decodes the others as the body is read.
  if (encoding !== "deflate") return bytes;
  const content = await decompress(bytes, encoding, limit);
  if (content === "too_large") throw responseTooLarge(limit);
  if (typeof content === "string")
    throw new GatewayError(502, "Upstream response was cut off", { code: "upstream_cut_off" });
  exchange.reserveMemory(Math.max(content.length - bytes.length, 0));
  return content;
}
