import { networkOf } from "../../http/address.ts";
import { joinBytes, keepChunk } from "../../http/bytes.ts";
import { LATE, within } from "../../http/deadline.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import type { Platform } from "../../model/gateway.ts";
import { Claim, QuickRead, READ_BYTES, READ_MS, SLIGHT_BYTES, SMALL_BYTES } from "./body-budget.ts";
import { clientAddressOf } from "./client-address.ts";

/** A body above this size may take longer to arrive than the upstream has to answer. */
const LONG_UPLOAD_BYTES = 1024 * 1024;
/** How long a refusal waits for the rest of the body. */
const DRAIN_MS = 2000;

/** A default reader ignores both arguments. */
interface Reader {
  read(room: Uint8Array, options: { min: number }): Promise<{ value?: Uint8Array }>;
}

const EMPTY = new Uint8Array();

/** A request's body, which stays a stream unless something asks for its bytes. */
export class RequestBody {
  readonly #request: Request;
  readonly #platform: Platform;
  /** Undefined when the client did not say. */
  readonly #length: number | undefined;
  #bytes: Uint8Array | undefined;
  #chunks: Uint8Array[] = [];
  #held = 0;
  #reader: Reader | undefined;
  /** What the last read left unfilled, to read into again. */
  #spare: ArrayBufferLike | undefined;
  /** Grows only once it has been filled, so a client that sends little ties up little. */
  #readBytes = SLIGHT_BYTES;
  #quickRead: QuickRead | undefined;
  #claim: Claim | undefined;
  #isClaimKept = false;
  #isSent = false;
  #isCopied = false;
  /** Set while a long upload has more to come: its latest read. */
  #pumping: Promise<unknown> | undefined;
  #isDiverted = false;
  #isArriving = false;
  #received = 0;
  #maxBytes = Number.POSITIVE_INFINITY;
  #fault: GatewayError | undefined;

  constructor(request: Request, contentLength: string | null, platform: Platform) {
    this.#platform = platform;
    this.#request = request;
    this.#length = contentLength === null ? undefined : Number(contentLength);
    if (this.#length === 0 || (contentLength === null && request.body === null)) this.#bytes = EMPTY;
  }

  /** A body that a plugin gives in place of the client's. */
  async replacedBy(body: BodyInit, method: string): Promise<RequestBody> {
    if (isBodiless(method)) throw new TypeError(`${method} cannot have a body: set upstreamMethod first`);
    const request = new Request("http://body", { method: "POST", body });
    const replacement = new RequestBody(request, null, this.#platform);
    if (!(body instanceof ReadableStream)) replacement.#bytes = await request.bytes();
    return replacement;
  }

  /** Gives a request that the gateway has made its body, without the cost of a stream. */
  hold(bytes: Uint8Array): void {
    this.#bytes = bytes;
  }

  get isEmpty(): boolean {
    return this.#bytes?.length === 0;
  }

  /** Whether the client has stated its length. */
  get hasLength(): boolean {
    return this.#length !== undefined;
  }

  /** Set when the client, not the upstream, is why an upload broke off. */
  get fault(): GatewayError | undefined {
    return this.#fault;
  }

  /** Whether the runtime would send it on by itself, and so not say which side broke the upload. */
  get mayBreakUnseen(): boolean {
    return !this.#bytes && !this.#reader && this.#length !== undefined && this.#length <= LONG_UPLOAD_BYTES;
  }

  /** Whether a long upload is waiting for the client. */
  get isArriving(): boolean {
    return this.#isArriving;
  }

  /** Refuses more than `maxBytes`: now if that is known, or else, if it `lasts`, as the byte too many arrives. */
  async limit(maxBytes: number, lasts: boolean): Promise<void> {
    // This body will be inherited, and not pass through here.
    if (this.#length === undefined && isBodiless(this.#request.method)) await this.read(maxBytes);
    if ((this.#length ?? this.#received) > maxBytes) throw tooLarge(maxBytes);
    if (lasts) this.#maxBytes = Math.min(this.#maxBytes, maxBytes);
  }

  hasBytes(): boolean | Promise<boolean> {
    if (this.#bytes || this.#length !== undefined) return !this.isEmpty;
    return this.read(0).then((bytes) => bytes === undefined);
  }

  /** The bytes, or undefined if there are more than `limit`. The body can be forwarded either way. */
  async read(limit: number): Promise<Uint8Array | undefined> {
    if (!this.#bytes && (this.#length ?? 0) <= limit) {
      this.#quickRead = this.#length === undefined ? undefined : QuickRead.admit(this.#length);
      let read: unknown;
      try {
        read = await (this.#quickRead?.read(this.#source()) ?? within(READ_MS, this.#upload(limit)));
      } catch (error) {
        throw error instanceof GatewayError ? error : cutOff(error);
      }
      if (read instanceof ArrayBuffer) this.#bytes = new Uint8Array(read);
      else if (read === LATE) {
        this.#isSent = true;
        throw new GatewayError(408, "Request body took too long to arrive");
      }
    }
    return this.#bytes && this.#bytes.length <= limit ? this.#bytes : undefined;
  }

  /** What to give `fetch`. `onProgress` is called as a long upload moves on. */
  outgoing(onProgress: () => void): Pick<RequestInit, "body" | "signal"> {
    if (this.#bytes) return { body: this.isEmpty ? null : this.#bytes };
    this.#isSent = true;
    if (this.mayBreakUnseen) return { body: this.#request.body };
    const pipe =
      this.#length === undefined ? new IdentityTransformStream() : new FixedLengthStream(this.#length);
    const writer = pipe.writable.getWriter();
    const call = new AbortController();
    this.#pump(writer, onProgress).catch((error: unknown) => {
      if (!(error instanceof GatewayError)) return writer.abort(error).catch(() => {});
      this.#fault = error;
      if (this.#received > this.#maxBytes) this.#isSent = false;
      // The runtime ends a failed stream with a proper last chunk, so the upstream would take it for whole.
      call.abort();
    });
    return { body: pipe.readable, signal: call.signal };
  }

  /** The client's own request, from which a GET or HEAD to the upstream inherits its body. */
  inheritable(): Request {
    this.#isSent = true;
    return this.#isCopied ? this.#request.clone() : this.#request;
  }

  /** The request's share of memory, which is given back by `finish`. */
  get claim(): Claim {
    this.#claim ??= new Claim(this.#request.signal);
    return this.#claim;
  }

  /** The same, for a caller that will give it back later than that. */
  keepClaim(): Claim {
    this.#isClaimKept = true;
    return this.claim;
  }

  /** Frees what is held. Reads an unwanted body to its end, or the client may never see the answer. */
  finish(status = 200): Promise<unknown> | undefined {
    this.#quickRead?.release();
    if (!this.#isClaimKept) this.#claim?.release();
    // An upstream may accept a request and go on reading it, but not once it has turned it down.
    this.#isDiverted = this.#pumping !== undefined && status >= 300;
    if (this.#bytes || (this.#isSent && !this.#isDiverted) || this.#isCopied) return undefined;
    this.#chunks = [];
    return within(DRAIN_MS, this.#discard()).catch(() => {});
  }

  /** What to read from. The request of a GET or HEAD is left whole, to be inherited. */
  #source(): Request {
    this.#isCopied = isBodiless(this.#request.method);
    return this.#isCopied ? this.#request.clone() : this.#request;
  }

  /** Gives `LATE` if the body's room goes to another request first. */
  #upload(limit: number): Promise<unknown> {
    const { claim } = this;
    return new Promise((resolve, reject) => {
      claim.upload = {
        client: networkOf(clientAddressOf(this.#request, this.#platform), 64),
        abandon: () => resolve(LATE),
      };
      this.#gather(limit).then(resolve, reject);
    }).finally(() => {
      claim.upload = undefined;
    });
  }

  async #gather(limit: number): Promise<void> {
    if (!this.#reader && this.#length !== undefined && this.#length > SMALL_BYTES) {
      await this.claim.waitForTurn(this.#length + READ_BYTES);
    }
    this.claim.grow(this.#readBytes);
    while (this.#held <= limit) {
      const roomBefore = this.#readBytes;
      // The runtime gathers short pieces far faster than this loop could.
      const chunk = await this.#next(Math.min(roomBefore, limit + 1 - this.#held));
      if (!chunk) {
        this.#bytes = joinBytes(this.#chunks.splice(0));
        return;
      }
      // Kept first: a body that there is no room to hold can still be forwarded.
      keepChunk(this.#chunks, chunk);
      this.#held += chunk.length;
      this.claim.grow(chunk.length + this.#readBytes - roomBefore);
    }
  }

  async #pump(writer: WritableStreamDefaultWriter, onProgress: () => void): Promise<void> {
    this.#pumping = Promise.resolve();
    for (const chunk of this.#chunks.splice(0)) await writer.write(chunk);
    while (!this.#isDiverted) {
      const reading = this.#next();
      this.#pumping = reading;
      const chunk = await reading;
      if (this.#isDiverted) return;
      if (!chunk) {
        this.#pumping = undefined;
        return writer.close();
      }
      await writer.write(this.#spare ? chunk.slice() : chunk);
      onProgress();
    }
  }

  async #discard(): Promise<void> {
    this.#maxBytes = Number.POSITIVE_INFINITY;
    // A reader takes one read at a time.
    await this.#pumping?.catch(() => {});
    while (await this.#next());
  }

  /** The next piece, or undefined at the end. It may be overwritten by the one after. */
  async #next(min = 1): Promise<Uint8Array | undefined> {
    this.#reader ??= openReader(this.#source().body as ReadableStream);
    const room = this.#spare ? new Uint8Array(this.#spare) : new Uint8Array(this.#readBytes);
    this.#isArriving = true;
    const { value } = await this.#reader
      .read(room, { min })
      .catch((error: unknown) => Promise.reject(cutOff(error)));
    this.#isArriving = false;
    this.#received += value?.length ?? 0;
    if (this.#received > this.#maxBytes) throw tooLarge(this.#maxBytes);
    if (!value?.length) return undefined;
    const isFull = value.length >= this.#readBytes;
    // A buffer that was read into has been handed over, and comes back under `value`.
    this.#spare = !isFull && room.length === 0 ? value.buffer : undefined;
    if (isFull) this.#readBytes = Math.min(2 * this.#readBytes, READ_BYTES);
    return value;
  }
}

export function isBodiless(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

export function tooLarge(limit: number): GatewayError {
  return new GatewayError(413, `Request body too large: the limit is ${limit} bytes`);
}

function cutOff(cause: unknown): GatewayError {
  return new GatewayError(400, "Request body was cut off", { cause });
}

/** A default reader gives a few KB a call, but is all that a stream made in JavaScript may offer. */
function openReader(stream: ReadableStream): Reader {
  try {
    return stream.getReader({ mode: "byob" });
  } catch {
    return stream.getReader();
  }
}
