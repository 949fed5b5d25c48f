import { joinBytes } from "../http/bytes.ts";
import { LATE, within } from "../http/deadline.ts";
import { GatewayError } from "../http/gateway-error.ts";
import { Claim, SMALL_BYTES } from "./body-budget.ts";

const READ_BYTES = 64 * 1024;
/** A body above this size may take longer to arrive than the upstream has to answer. */
const LONG_UPLOAD_BYTES = 1024 * 1024;
/** How long a client has to send a body that the gateway holds. */
const READ_MS = 60_000;
/** How long a refusal waits for the rest of the body. */
const DRAIN_MS = 2000;

const EMPTY = new Uint8Array();

/** A request's body, which stays a stream unless something asks for its bytes. */
export class RequestBody {
  readonly #request: Request;
  /** Undefined when the client did not say. */
  readonly #length: number | undefined;
  #bytes: Uint8Array | undefined;
  #chunks: Uint8Array[] = [];
  #held = 0;
  #reader: ReadableStreamBYOBReader | ReadableStreamDefaultReader | undefined;
  #claim: Claim | undefined;
  #isSent = false;
  #isCopied = false;

  constructor(request: Request, contentLength: string | null) {
    this.#request = request;
    this.#length = contentLength === null ? undefined : Number(contentLength);
    if (this.#length === 0 || (contentLength === null && request.body === null)) this.#bytes = EMPTY;
  }

  get isEmpty(): boolean {
    return this.#bytes?.length === 0;
  }

  hasBytes(): boolean | Promise<boolean> {
    if (this.#bytes || this.#length !== undefined) return !this.isEmpty;
    return this.read(0).then((bytes) => bytes === undefined);
  }

  /** The bytes, or undefined if there are more than `limit`. The body can be forwarded either way. */
  async read(limit: number): Promise<Uint8Array | undefined> {
    if (!this.#bytes && (this.#length ?? 0) <= limit) {
      if (this.#length !== undefined && this.#length <= SMALL_BYTES) {
        this.#bytes = new Uint8Array(await this.#source().arrayBuffer().catch(cutOff));
      } else if ((await within(READ_MS, this.#gather(limit))) === LATE) {
        this.#isSent = true;
        throw new GatewayError(408, "Request body took too long to arrive");
      }
    }
    return this.#bytes && this.#bytes.length <= limit ? this.#bytes : undefined;
  }

  /** What to send upstream. `onProgress` is called as a long upload moves on. */
  outgoing(onProgress: () => void): Uint8Array | ReadableStream | null {
    if (this.#bytes) return this.isEmpty ? null : this.#bytes;
    this.#isSent = true;
    if (!this.#reader && this.#length !== undefined && this.#length <= LONG_UPLOAD_BYTES) {
      return this.#request.body;
    }
    const pipe =
      this.#length === undefined ? new IdentityTransformStream() : new FixedLengthStream(this.#length);
    const writer = pipe.writable.getWriter();
    // An upload that breaks off must not look complete to the upstream.
    this.#pump(writer, onProgress).catch((error: unknown) => writer.abort(error).catch(() => {}));
    return pipe.readable;
  }

  /** `fetch` takes no body with GET or HEAD, except one that is inherited from the client's own request. */
  inheritable(): Request {
    this.#isSent = true;
    return this.#isCopied ? this.#request.clone() : this.#request;
  }

  /** Frees what is held. Reads an unwanted body to its end, or the client may never see the answer. */
  finish(): Promise<unknown> | undefined {
    this.#claim?.release();
    if (this.#bytes || this.#isSent || this.#isCopied) return undefined;
    this.#chunks = [];
    return within(DRAIN_MS, this.#discard()).catch(() => {});
  }

  /** What to read from. The request of a GET or HEAD is left whole, to be inherited. */
  #source(): Request {
    this.#isCopied = isBodiless(this.#request.method);
    return this.#isCopied ? this.#request.clone() : this.#request;
  }

  async #gather(limit: number): Promise<void> {
    while (this.#held <= limit) {
      const chunk = await this.#next();
      if (!chunk) {
        this.#bytes = joinBytes(this.#chunks.splice(0));
        return;
      }
      this.#chunks.push(chunk);
      this.#held += chunk.length;
      if (this.#held > SMALL_BYTES && !this.#claimed().grow(chunk.length)) {
        throw new GatewayError(503, "Too many large request bodies at once");
      }
    }
  }

  #claimed(): Claim {
    if (!this.#claim) {
      const claim = new Claim();
      this.#request.signal.addEventListener("abort", () => claim.release());
      this.#claim = claim;
    }
    return this.#claim;
  }

  async #pump(writer: WritableStreamDefaultWriter, onProgress: () => void): Promise<void> {
    for (const chunk of this.#chunks.splice(0)) await writer.write(chunk);
    for (let chunk = await this.#next(); chunk; chunk = await this.#next()) {
      await writer.write(chunk);
      onProgress();
    }
    await writer.close();
  }

  async #discard(): Promise<void> {
    while (await this.#next());
  }

  /** The next piece, or undefined at the end. */
  async #next(): Promise<Uint8Array | undefined> {
    this.#reader ??= openReader(this.#source().body as ReadableStream);
    const { value } = await this.#reader.read(new Uint8Array(READ_BYTES)).catch(cutOff);
    if (!value?.length) return undefined;
    // A short view would keep its whole buffer alive.
    return value.length < READ_BYTES / 2 ? value.slice() : value;
  }
}

export function isBodiless(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

function cutOff(cause: unknown): never {
  throw new GatewayError(400, "Request body was cut off", { cause });
}

/** A default reader gives a few KB a call, but is all that a stream made in JavaScript may offer. */
function openReader(stream: ReadableStream): ReadableStreamBYOBReader | ReadableStreamDefaultReader {
  try {
    return stream.getReader({ mode: "byob" });
  } catch {
    return stream.getReader();
  }
}
