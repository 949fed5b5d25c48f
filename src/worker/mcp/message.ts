// Reads one JSON-RPC message, in either generation of the protocol, and words the reply.
import { answer } from "../../http/answers.ts";
import { isLongNumber, withLongNumbers } from "../../http/exact-json.ts";
import { mediaTypeOf } from "../../http/media-types.ts";
import type { Exchange } from "../../model/exchange.ts";
import { readContent } from "../../validation/body.ts";
import { parseJson } from "../../validation/json.ts";

/** Each request says its version, and there is no handshake. */
const STATELESS = "2026-07-28";
/** The latest first. 2025-03-26 is left out, since it would oblige the server to take batches. */
export const WITH_HANDSHAKE = ["2025-11-25", "2025-06-18"];
export const VERSIONS = [STATELESS, ...WITH_HANDSHAKE];

export const CODES = {
  parse: -32700,
  request: -32600,
  method: -32601,
  params: -32602,
  mismatch: -32020,
  version: -32022,
} as const;

const VERSION_KEY = "io.modelcontextprotocol/protocolVersion";
const CAPABILITIES_KEY = "io.modelcontextprotocol/clientCapabilities";

export type Fields = Readonly<Record<string, unknown>>;

export interface RpcRequest {
  /** As JSON. */
  readonly id: string;
  readonly method: string;
  readonly params: Fields;
  readonly isStateless: boolean;
}

/** A request, or else the reply to a message that is none. */
export async function readMessage(exchange: Exchange): Promise<RpcRequest | Response> {
  if (mediaTypeOf(exchange.sentHeader("content-type") ?? "") !== "application/json")
    return failure("null", 415, CODES.request, "Content-Type must be application/json");
  const bytes = await readContent(exchange);
  if (!(bytes instanceof Uint8Array)) return failure("null", bytes.status, CODES.parse, bytes.message);
  const parsed = parseJson(bytes);
  if ("error" in parsed) return failure("null", 400, CODES.parse, `Invalid JSON: ${parsed.error}`);
  const message = withLongNumbers(parsed.value, bytes);
  if (!isFields(message)) return failure("null", 400, CODES.request, "Send one JSON-RPC object, not a batch");

  const { jsonrpc, method, params = {} } = message;
  const hasId = typeof message.id === "string" || Number.isInteger(message.id) || isLongNumber(message.id);
  const id = hasId ? JSON.stringify(message.id) : "null";
  const invalid = (text: string): Response => failure(id, 400, CODES.request, text);
  if (jsonrpc !== "2.0") return invalid('`jsonrpc` must be "2.0"');
  if (method === undefined && ("result" in message || "error" in message)) return accepted();
  if (typeof method !== "string") return invalid("`method` must be a string");
  if (!hasId && "id" in message) return invalid("`id` must be a string or a whole number");
  if (!isFields(params)) return failure(id, 400, CODES.params, "`params` must be an object");

  const meta = isFields(params._meta) ? params._meta : {};
  const [sent, said] = [exchange.sentHeader("mcp-protocol-version"), meta[VERSION_KEY]];
  const isStateless = sent === STATELESS || said !== undefined || method === "server/discover";
  if (hasId && isStateless) {
    if (typeof said !== "string" || !isFields(meta[CAPABILITIES_KEY]))
      return failure(id, 400, CODES.params, `\`_meta\` needs ${VERSION_KEY} and ${CAPABILITIES_KEY}`);
    if (sent !== said) return mismatch(id, "MCP-Protocol-Version");
  }
  // The handshake has its own way to agree on a version.
  if (sent !== null && !VERSIONS.includes(sent) && (isStateless || method !== "initialize"))
    return failure(id, 400, CODES.version, "Unsupported protocol version", {
      supported: VERSIONS,
      requested: sent,
    });
  if (!hasId) return accepted();
  if (isStateless && exchange.sentHeader("mcp-method") !== method) return mismatch(id, "Mcp-Method");
  const isNamed = method === "tools/call" && typeof params.name === "string";
  if (isStateless && isNamed && decoded(exchange.sentHeader("mcp-name")) !== params.name)
    return mismatch(id, "Mcp-Name");
  // A parsed value is many times its text, so what is not needed is let go.
  const protocolVersion = WITH_HANDSHAKE.find((each) => each === params.protocolVersion);
  const kept = method === "tools/call" ? params : { protocolVersion, hasCursor: params.cursor != null };
  return { id, method, params: kept, isStateless };
}

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isLongNumber(value);
}

/** `members` is the result's JSON without its braces. */
export function success(
  { id, isStateless }: RpcRequest,
  members: string,
  headers: Record<string, string> = {},
): Response {
  const result = isStateless ? `"resultType":"complete",${members}` : members;
  headers["content-type"] = "application/json";
  return new Response(`{"jsonrpc":"2.0","id":${id},"result":{${result}}}`, { headers });
}

/** It is marked as an answer, so that it keeps its shape whatever the config says of refusals. */
export function failure(id: string, status: number, code: number, message: string, data?: unknown): Response {
  const body = `{"jsonrpc":"2.0","id":${id},"error":${JSON.stringify({ code, message, data })}}`;
  return answer(new Response(body, { status, headers: { "content-type": "application/json" } }));
}

function accepted(): Response {
  return answer(new Response(null, { status: 202 }));
}

function mismatch(id: string, header: string): Response {
  return failure(id, 400, CODES.mismatch, `The header ${header} must say what the body says`);
}

function decoded(header: string | null): string | null {
  const [, encoded] = /^=\?base64\?([A-Za-z\d+/]*={0,2})\?=$/.exec(header ?? "") ?? [];
  return encoded === undefined ? header : Buffer.from(encoded, "base64").toString();
}
