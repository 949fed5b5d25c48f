// HTTP/2 frames (RFC 9113, sections 4 and 6).
import { ByteQueue, uintBytes } from "./byte-queue.ts";
import { BadReply } from "./call.ts";

export const FrameType = {
  DATA: 0,
  HEADERS: 1,
  RST_STREAM: 3,
  SETTINGS: 4,
  PUSH_PROMISE: 5,
  PING: 6,
  GOAWAY: 7,
  WINDOW_UPDATE: 8,
  CONTINUATION: 9,
} as const;

export const Flag = { END_STREAM: 0x01, ACK: 0x01, END_HEADERS: 0x04, PADDED: 0x08, PRIORITY: 0x20 } as const;

const FRAME_HEADER_BYTES = 9;

/** Every peer takes frames of this size, and we offer to take no larger ones. */
export const MAX_FRAME_BYTES = 16_384;

/** Stream numbers and window sizes have 31 bits. */
export const MAX_31_BITS = 0x7fff_ffff;

const PRIORITY_BYTES = 5;

export interface Frame {
  readonly type: number;
  readonly flags: number;
  readonly stream: number;
  /** Without padding or priority. */
  readonly payload: Uint8Array;
}

export function frameHeader(type: number, flags: number, stream: number, length: number): number[] {
  return [...uintBytes(length, 3), type, flags, ...uintBytes(stream, 4)];
}

export function protocolFault(detail: string): BadReply {
  return new BadReply(`broke the HTTP/2 protocol: ${detail}`);
}

/** Splits what a server sends into frames. */
export class FrameReader {
  /** The size of all the frames read so far. */
  bytesRead = 0;
  readonly #queue = new ByteQueue();

  push(chunk: Uint8Array): void {
    this.#queue.push(chunk);
  }

  /** The next frame, if all of it is here. */
  next(): Frame | undefined {
    const queue = this.#queue;
    if (queue.length < FRAME_HEADER_BYTES) return undefined;
    const length = queue.peek(0, 3);
    const type = queue.peek(3, 1);
    if (this.bytesRead === 0 && type !== FrameType.SETTINGS)
      throw new BadReply("does not speak HTTP/2 without TLS");
    if (length > MAX_FRAME_BYTES) throw protocolFault("a frame is too large");
    if (queue.length < FRAME_HEADER_BYTES + length) return undefined;
    const flags = queue.peek(4, 1);
    const stream = queue.peek(5, 4) & MAX_31_BITS;
    const payload = queue.take(FRAME_HEADER_BYTES + length).subarray(FRAME_HEADER_BYTES);
    this.bytesRead += FRAME_HEADER_BYTES + length;
    return { type, flags, stream, payload: unwrap(type, flags, payload) };
  }
}

function unwrap(type: number, flags: number, payload: Uint8Array): Uint8Array {
  if (type !== FrameType.DATA && type !== FrameType.HEADERS) return payload;
  const isPadded = (flags & Flag.PADDED) !== 0;
  const start =
    (isPadded ? 1 : 0) + (type === FrameType.HEADERS && flags & Flag.PRIORITY ? PRIORITY_BYTES : 0);
  const end = payload.length - (isPadded ? (payload[0] ?? 0) : 0);
  if (end < start) throw protocolFault("a frame is shorter than its padding");
  return payload.subarray(start, end);
}
