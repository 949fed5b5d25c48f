// One unary call on an HTTP/2 connection of its own, as a state machine with no I/O: bytes in, bytes out.
import { joinBytes } from "../../../sdk/body.ts";
import { ByteQueue, readUint, uintBytes } from "./byte-queue.ts";
import {
  BadReply,
  type Call,
  expectsMessages,
  MAX_METADATA_BYTES,
  type Metadata,
  metadataValue,
  type Reply,
} from "./call.ts";
import {
  Flag,
  type Frame,
  FrameReader,
  FrameType,
  frameHeader,
  MAX_31_BITS,
  MAX_FRAME_BYTES,
  protocolFault,
} from "./frames.ts";
import { checkHeaderSize, encodeHeaders, HeaderDecoder } from "./header-block.ts";
import { frameMessage, MessageReader } from "./messages.ts";

const CONNECTION = 0;
const STREAM = 1;
const DEFAULT_WINDOW = 65_535;
const Setting = { ENABLE_PUSH: 2, INITIAL_WINDOW_SIZE: 4, MAX_HEADER_LIST_SIZE: 6 } as const;
const SETTING_BYTES = 6;

/** How far a server's frames that carry no data may exceed the bytes of the call itself. */
const MAX_OVERHEAD_BYTES = 262_144;

/** Both of our windows open fully at once. The size of a reply is bounded where its length is read. */
const OPENING = joinBytes([
  new TextEncoder().encode("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
  frameHeader(FrameType.SETTINGS, 0, CONNECTION, 3 * SETTING_BYTES),
  [...uintBytes(Setting.ENABLE_PUSH, 2), ...uintBytes(0, 4)],
  [...uintBytes(Setting.INITIAL_WINDOW_SIZE, 2), ...uintBytes(MAX_31_BITS, 4)],
  [...uintBytes(Setting.MAX_HEADER_LIST_SIZE, 2), ...uintBytes(MAX_METADATA_BYTES, 4)],
  frameHeader(FrameType.WINDOW_UPDATE, 0, CONNECTION, 4),
  uintBytes(MAX_31_BITS - DEFAULT_WINDOW, 4),
]);

export class Http2Call {
  /** Set once the server's reply is complete. */
  reply: Reply | undefined;

  readonly #frames = new FrameReader();
  readonly #decoder = new HeaderDecoder();
  readonly #messages: MessageReader;
  readonly #block = new ByteQueue();
  /** The flags of the HEADERS frame whose block is still being continued. */
  #blockFlags: number | undefined;
  #headers: Metadata | undefined;
  #bytesMoved = 0;

  #output: ArrayLike<number>[] = [OPENING];
  #unsent: Uint8Array;
  #initialWindow = DEFAULT_WINDOW;
  #streamWindow = DEFAULT_WINDOW;
  #connectionWindow = DEFAULT_WINDOW;

  constructor(authority: string, call: Call) {
    this.#messages = new MessageReader(call);
    this.#unsent = frameMessage(call.message);
    const block = encodeHeaders([
      [":method", "POST"],
      [":scheme", "http"],
      [":path", call.path],
      [":authority", authority],
      ["content-type", "application/grpc"],
      ["te", "trailers"],
      ...call.metadata,
    ]);
    for (let start = 0; start < block.length; start += MAX_FRAME_BYTES) {
      const end = start + MAX_FRAME_BYTES;
      const type = start === 0 ? FrameType.HEADERS : FrameType.CONTINUATION;
      this.#send(type, end >= block.length ? Flag.END_HEADERS : 0, STREAM, block.subarray(start, end));
    }
  }

  /** What is to be written now: as much of the request as the windows allow, and any acknowledgements. */
  takeOutput(): Uint8Array {
    while (true) {
      const size = Math.min(this.#unsent.length, this.#streamWindow, this.#connectionWindow, MAX_FRAME_BYTES);
      if (size <= 0) break;
      const flags = size === this.#unsent.length ? Flag.END_STREAM : 0;
      this.#send(FrameType.DATA, flags, STREAM, this.#unsent.subarray(0, size));
      this.#unsent = this.#unsent.subarray(size);
      this.#streamWindow -= size;
      this.#connectionWindow -= size;
      this.#bytesMoved += size;
    }
    const output = joinBytes(this.#output);
    this.#output = [];
    return output;
  }

  /** Throws a `BadReply`, or a plain error if the server dropped the call. */
  receive(chunk: Uint8Array): void {
    this.#frames.push(chunk);
    while (!this.reply) {
      const frame = this.#frames.next();
      if (!frame) return;
      this.#handle(frame);
      if (this.#frames.bytesRead > MAX_OVERHEAD_BYTES + 2 * this.#bytesMoved) {
        throw new BadReply("sent too many frames that carry nothing");
      }
    }
  }

  #handle(frame: Frame): void {
    const { type, flags, payload } = frame;
    if ((type === FrameType.CONTINUATION) !== (this.#blockFlags !== undefined)) {
      throw protocolFault("a header block is out of order");
    }
    checkShape(frame);
    switch (type) {
      case FrameType.DATA:
        this.#onData(frame);
        break;
      case FrameType.HEADERS:
      case FrameType.CONTINUATION:
        this.#onHeaders(frame);
        break;
      case FrameType.SETTINGS:
        if (!(flags & Flag.ACK)) this.#onSettings(payload);
        break;
      case FrameType.WINDOW_UPDATE:
        this.#onWindowUpdate(frame);
        break;
      case FrameType.PING:
        if (!(flags & Flag.ACK)) this.#send(FrameType.PING, Flag.ACK, CONNECTION, payload);
        break;
      case FrameType.RST_STREAM:
        throw new Error(`the server reset the call (HTTP/2 error ${readUint(payload, 0, 4)})`);
      case FrameType.GOAWAY: {
        // A server that shuts down gracefully still answers the streams that it has taken.
        const code = readUint(payload, 4, 4);
        if (code === 0 && (readUint(payload, 0, 4) & MAX_31_BITS) >= STREAM) break;
        throw new Error(`the server closed the connection (HTTP/2 error ${code})`);
      }
    }
  }

  #onData({ flags, payload }: Frame): void {
    if (!this.#headers) throw protocolFault("data came before the headers");
    this.#bytesMoved += payload.length;
    this.#messages.push(payload);
    if (flags & Flag.END_STREAM) this.#finish(this.#headers);
  }

  #onHeaders({ flags, payload }: Frame): void {
    this.#blockFlags ??= flags;
    this.#block.push(payload);
    checkHeaderSize(this.#block.length);
    if (!(flags & Flag.END_HEADERS)) return;
    const isLast = (this.#blockFlags & Flag.END_STREAM) !== 0;
    this.#blockFlags = undefined;
    const fields = this.#decoder.decode(this.#block.take(this.#block.length));
    if (this.#headers) {
      if (!isLast) throw protocolFault("the trailers do not end the stream");
      this.#finish([...this.#headers, ...fields]);
      return;
    }
    const status = metadataValue(fields, ":status");
    if (status?.startsWith("1") && !isLast) return;
    this.#headers = fields;
    if (!expectsMessages(status, fields) || isLast) this.#finish(fields);
  }

  #onSettings(payload: Uint8Array): void {
    // No other setting bears on us: we open one stream, index no header and send the smallest frames.
    for (let offset = 0; offset < payload.length; offset += SETTING_BYTES) {
      if (readUint(payload, offset, 2) !== Setting.INITIAL_WINDOW_SIZE) continue;
      const size = readUint(payload, offset + 2, 4);
      this.#streamWindow += size - this.#initialWindow;
      this.#initialWindow = size;
      this.#checkWindows();
    }
    this.#send(FrameType.SETTINGS, Flag.ACK, CONNECTION, []);
  }

  #onWindowUpdate({ stream, payload }: Frame): void {
    const increment = readUint(payload, 0, 4) & MAX_31_BITS;
    if (increment === 0) throw protocolFault("a window grew by nothing");
    if (stream === CONNECTION) this.#connectionWindow += increment;
    else this.#streamWindow += increment;
    this.#checkWindows();
  }

  #checkWindows(): void {
    if (Math.max(this.#initialWindow, this.#streamWindow, this.#connectionWindow) > MAX_31_BITS) {
      throw protocolFault("a window is too large");
    }
  }

  #finish(metadata: Metadata): void {
    this.reply = { metadata, message: this.#messages.end() };
  }

  #send(type: number, flags: number, stream: number, payload: ArrayLike<number>): void {
    this.#output.push(frameHeader(type, flags, stream, payload.length), payload);
  }
}

function checkShape({ type, stream, payload: { length } }: Frame): void {
  if (!hasShape(type, stream, length)) throw protocolFault(`a frame of type ${type} is out of place or size`);
}

function hasShape(type: number, stream: number, length: number): boolean {
  switch (type) {
    case FrameType.DATA:
    case FrameType.HEADERS:
    case FrameType.CONTINUATION:
      return stream === STREAM;
    case FrameType.RST_STREAM:
      return stream === STREAM && length === 4;
    case FrameType.SETTINGS:
      return stream === CONNECTION && length % SETTING_BYTES === 0;
    case FrameType.PING:
      return stream === CONNECTION && length === 8;
    case FrameType.GOAWAY:
      return stream === CONNECTION && length >= 8;
    case FrameType.WINDOW_UPDATE:
      return stream <= STREAM && length === 4;
    default:
      // We turned pushes off. Frames of any other type must be ignored.
      return type !== FrameType.PUSH_PROMISE;
  }
}
