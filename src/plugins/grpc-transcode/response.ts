// From a gRPC reply to the client's response.
import { type DescMessage, fromBinary } from "@bufbuild/protobuf";
import { BinaryReader, base64Decode, base64Encode, WireType } from "@bufbuild/protobuf/wire";
import { type Any, AnySchema } from "@bufbuild/protobuf/wkt";
import type { JsonDecoder } from "./codec/decode.ts";
import { TooManyValues } from "./codec/value-count.ts";
import { isCarried, isHeaderValue } from "./metadata.ts";
import { BadReply, metadataValue, type Reply } from "./transport/call.ts";

export interface ReplyFormat {
  readonly decoder: JsonDecoder;
  readonly output: DescMessage;
  readonly showStatus: boolean;
  readonly detail: DescMessage | undefined;
}

interface Status {
  code: number;
  message: string;
  details: Any[];
}

/** The HTTP status for each gRPC status. */
const HTTP_STATUS = [200, 499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];
const UNKNOWN_HTTP_STATUS = 599;
const STATUS_HEADERS = ["grpc-status", "grpc-message", "grpc-status-details-bin"];

/** Throws a `BadReply` if the reply is neither an answer nor an error. */
export function toResponse(
  reply: Reply,
  format: ReplyFormat,
  onAnswerSize?: (bytes: number) => void,
): Response {
  const status = metadataValue(reply.metadata, "grpc-status") ?? "";
  if (!/^\d{1,10}$/.test(status)) throw new BadReply("ended the call without a status");
  const code = Number(status);
  const headers = reply.metadata.filter(isCarried);
  headers.push(["content-type", "application/json"]);
  if (code === 0) {
    const json = answer(reply, format);
    onAnswerSize?.(json.length);
    return new Response(json, { headers });
  }

  for (const name of STATUS_HEADERS) {
    const value = metadataValue(reply.metadata, name);
    if (value !== undefined && isHeaderValue(value)) headers.push([name, value]);
  }
  const body = format.showStatus ? errorBody(readStatus(code, reply), format) : null;
  return new Response(body, { status: HTTP_STATUS[code] ?? UNKNOWN_HTTP_STATUS, headers });
}

function answer({ message }: Reply, { decoder, output }: ReplyFormat): string {
  if (!message) throw new BadReply("reported success without a whole answer");
  try {
    return decoder.decode(output, message);
  } catch (error) {
    if (error instanceof TooManyValues) throw new BadReply(`sent an answer of ${error.message}`);
    throw new BadReply(`sent an answer that cannot be read as ${output.typeName}`);
  }
}

function readStatus(code: number, { metadata }: Reply): Status {
  const status = { code, message: decodeMessage(metadataValue(metadata, "grpc-message") ?? ""), details: [] };
  try {
    return mergeRichStatus(status, base64Decode(metadataValue(metadata, "grpc-status-details-bin") ?? ""));
  } catch {
    // Damaged details must not hide the error itself.
    return status;
  }
}

/** gRPC asks that a message with a broken escape be kept as it is. */
function decodeMessage(escaped: string): string {
  try {
    return decodeURIComponent(escaped);
  } catch {
    return escaped;
  }
}

/** Reads a `google.rpc.Status`. */
function mergeRichStatus(plain: Status, bytes: Uint8Array): Status {
  const status: Status = { ...plain, details: [] };
  const reader = new BinaryReader(bytes);
  while (reader.pos < reader.len) {
    const [number, wireType] = reader.tag();
    const hasLength = wireType === WireType.LengthDelimited;
    if (number === 1 && wireType === WireType.Varint) status.code = reader.int32();
    else if (number === 2 && hasLength) status.message = reader.string();
    else if (number === 3 && hasLength) status.details.push(fromBinary(AnySchema, reader.bytes()));
    else reader.skip(wireType, number);
  }
  return status;
}

function errorBody({ code, message, details }: Status, format: ReplyFormat): string {
  const shown = details.map((detail) => showDetail(detail, format));
  return `{"error":{"code":${code},"message":${JSON.stringify(message)},"details":[${shown.join()}]}}`;
}

function showDetail({ typeUrl, value }: Any, { decoder, detail }: ReplyFormat): string {
  try {
    if (detail) return decoder.decode(detail, value);
  } catch {
    // It is of another type, and is shown undecoded.
  }
  return JSON.stringify({ type_url: typeUrl, value: base64Encode(value) });
}
