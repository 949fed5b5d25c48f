import type { DescMessage } from "@bufbuild/protobuf";
import { type Exchange, GatewayError, problem } from "../../sdk/index.ts";
import { JsonDecoder, type JsonStyle } from "./codec/decode.ts";
import { loadTypes } from "./codec/types.ts";
import { requestMetadata } from "./metadata.ts";
import { readMessage } from "./request.ts";
import { type ReplyFormat, toResponse } from "./response.ts";
import { BadReply, type Reply } from "./transport/call.ts";
import { callOverFetch } from "./transport/grpc-web.ts";
import { callOverSocket } from "./transport/socket.ts";

export interface Transcoding {
  /** `/package.Service/Method` */
  readonly path: string;
  /** A Base64 descriptor set, with the three types that are named below. */
  readonly descriptors: string;
  readonly input: string;
  readonly output: string;
  readonly detail: string | undefined;
  readonly style: JsonStyle;
  readonly showStatus: boolean;
  /** In milliseconds, or 0 for none. */
  readonly deadline: number;
  readonly maxReplyBytes: number | undefined;
}

/** The client gets the same answer whether the gateway or the server is first to see the deadline pass. */
const DEADLINE_EXCEEDED: Reply = {
  metadata: [
    ["grpc-status", "4"],
    ["grpc-message", "Deadline exceeded"],
  ],
  message: undefined,
};

export function transcoder(settings: Transcoding): (exchange: Exchange) => Promise<Response> {
  const { path, deadline } = settings;
  const types = loadTypes(settings.descriptors);
  const input = types.getMessage(settings.input) as DescMessage;
  const format: ReplyFormat = {
    decoder: new JsonDecoder(types, settings.style),
    output: types.getMessage(settings.output) as DescMessage,
    detail: settings.detail === undefined ? undefined : types.getMessage(settings.detail),
    showStatus: settings.showStatus,
  };

  return async function transcode(exchange) {
    const message = await readMessage(exchange, input, types);
    if (!(message instanceof Uint8Array)) return problem(message.status, message.message, message.faults);
    const maxReplyBytes = settings.maxReplyBytes ?? exchange.maxBodyBytes;
    let reserved = 0;
    // The message and then its JSON are held, one after the other.
    const reserveUpTo = (bytes: number): void => {
      if (bytes > reserved) exchange.reserveMemory(bytes - reserved);
      reserved = Math.max(reserved, bytes);
    };
    // The buffer that a message arrives in grows by doubling.
    const onReplySize = (bytes: number): void => reserveUpTo(2 * bytes);
    let dueAt: number | undefined;

    return exchange.forward(async (node, expired) => {
      // The deadline covers all attempts together.
      if (deadline > 0) dueAt ??= Date.now() + deadline;
      const timeLeft = dueAt === undefined ? undefined : Math.max(Math.ceil(dueAt - Date.now()), 1);
      const metadata = requestMetadata(exchange.headers, timeLeft);
      const call = { path, message, maxReplyBytes, onReplySize, metadata };
      const stopper = new AbortController();
      expired.then(() => stopper.abort());
      const timer =
        timeLeft === undefined ? undefined : setTimeout(() => stopper.abort(DEADLINE_EXCEEDED), timeLeft);
      try {
        const reply =
          node.scheme === "grpc"
            ? callOverSocket(`${node.host}:${node.port}`, call, stopper.signal)
            : callOverFetch(exchange, node, call, stopper.signal);
        return toResponse(await reply, format, reserveUpTo);
      } catch (error) {
        if (stopper.signal.reason === DEADLINE_EXCEEDED) return toResponse(DEADLINE_EXCEEDED, format);
        throw error instanceof BadReply ? new GatewayError(502, error.message) : error;
      } finally {
        clearTimeout(timer);
      }
    });
  };
}
