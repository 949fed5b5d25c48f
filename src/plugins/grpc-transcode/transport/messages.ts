// The body of a call: each message has a flag byte and a four-byte length before it.
import { joinBytes } from "../../../sdk/body.ts";
import { ByteQueue, uintBytes } from "./byte-queue.ts";
import { BadReply, type Call, MAX_METADATA_BYTES } from "./call.ts";

const PREFIX_BYTES = 5;
const PLAIN = 0x00;
const COMPRESSED = 0x01;
const TRAILERS = 0x80;

export function frameMessage(message: Uint8Array): Uint8Array {
  return joinBytes([[PLAIN], uintBytes(message.length, 4), message]);
}

/** Reads the body of a unary reply. A message that is too large is refused at its prefix. */
export class MessageReader {
  message: Uint8Array | undefined;
  /** Only gRPC-Web has its trailers in the body. */
  trailers: Uint8Array | undefined;
  readonly #queue = new ByteQueue();
  readonly #maxBytes: number;
  /** Unset once it has been called. */
  #onSize: Call["onReplySize"];

  constructor({ maxReplyBytes, onReplySize }: Call) {
    this.#maxBytes = maxReplyBytes;
    this.#onSize = onReplySize;
  }

  push(chunk: Uint8Array): void {
    const queue = this.#queue;
    queue.push(chunk);
    while (queue.length >= PREFIX_BYTES) {
      const flag = queue.peek(0, 1);
      const size = queue.peek(1, 4);
      this.#check(flag, size);
      if (queue.length < PREFIX_BYTES + size) return;
      const payload = queue.take(PREFIX_BYTES + size).subarray(PREFIX_BYTES);
      if (flag === TRAILERS) this.trailers = payload;
      else this.message = payload;
    }
  }

  /** The message, if the body ended where one does. */
  end(): Uint8Array | undefined {
    return this.#queue.length === 0 ? this.message : undefined;
  }

  #check(flag: number, size: number): void {
    if (this.trailers) throw new BadReply("sent data after its trailers");
    if (flag === TRAILERS) {
      if (size > MAX_METADATA_BYTES)
        throw new BadReply(`sent more than ${MAX_METADATA_BYTES} bytes of trailers`);
      return;
    }
    if (flag & COMPRESSED) throw new BadReply("compressed its answer, which it was asked not to do");
    if (flag !== PLAIN) throw new BadReply("sent a body that is not gRPC");
    if (this.message) throw new BadReply("sent more than one message");
    if (size > this.#maxBytes) throw new BadReply(`sent an answer of more than ${this.#maxBytes} bytes`);
    this.#onSize?.(size);
    this.#onSize = undefined;
  }
}
