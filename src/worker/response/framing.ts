// How a response goes on the wire when the gateway pipes it to see its end. Left alone, the runtime would
// decode gzip and br on the way into the pipe, encode them again on the way out, and lose the length.

/** A body, and how to send it. */
export interface Frame {
  readonly body: ReadableStream | null;
  readonly init: ResponseInit;
  /** Set for the upstream's own body. */
  readonly isOriginal?: true;
  /** Set where it is certain. */
  readonly length?: number;
}

/** The upstream's response, whose bytes go out as they came unless a plugin has touched them. */
export class Received {
  /** What plugins get. Its body reads as the runtime would give it. */
  readonly response: Response;
  readonly #body: ReadableStream | null;
  readonly #encoding: string | null;
  readonly #length: number | undefined;
  readonly #isStillEncoded: boolean;

  /** `isRaw` says that it was fetched with `encodeResponseBody: "manual"`. */
  constructor(response: Response, isRaw: boolean) {
    const { body, headers } = response;
    const encoding = headers.get("content-encoding");
    const isCoded = encoding === "gzip" || encoding === "br";
    const length = headers.get("content-length") ?? "";
    this.#body = body;
    this.#encoding = encoding;
    this.#isStillEncoded = isCoded && isRaw && body !== null;
    this.#length = (isRaw || !isCoded) && /^\d+$/.test(length) ? Number(length) : undefined;
    const { status, statusText } = response;
    this.response =
      body && this.#isStillEncoded
        ? new Response(decodedOnDemand(body, encoding === "br"), { status, statusText, headers })
        : response;
  }

  frame(final: Response): Frame {
    const { body, status, statusText, headers } = final;
    const isUntouched =
      body === this.response.body && !final.bodyUsed && headers.get("content-encoding") === this.#encoding;
    if (!isUntouched) return { body, init: final };
    const init = this.#isStillEncoded
      ? { status, statusText, headers, encodeBody: "manual" as const }
      : final;
    return { body: this.#body, init, isOriginal: true, length: this.#length };
  }
}

/** Moves a body into a pipe, which is left open. */
export async function pump({ body, isOriginal }: Frame, writable: WritableStream): Promise<void> {
  if (isOriginal || !body) return body?.pipeTo(writable, { preventClose: true });
  // A plugin's body may be the end of another pipe, and the runtime cannot join two of those.
  const [reader, writer] = [body.getReader(), writable.getWriter()];
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read())
      await writer.write(next.value);
    writer.releaseLock();
  } catch (error) {
    await Promise.allSettled([reader.cancel(error), writer.abort(error)]);
    throw error;
  }
}

/** Not a DecompressionStream: workerd's inflates all that is written to it, however little is read. */
function decodedOnDemand(encoded: ReadableStream, isBrotli: boolean): ReadableStream {
  let pieces: AsyncIterator<Uint8Array> | undefined;
  function open(): AsyncIterator<Uint8Array> {
    const zlib = process.getBuiltinModule("node:zlib");
    const { pipeline } = process.getBuiltinModule("node:stream");
    const decoder = isBrotli ? zlib.createBrotliDecompress() : zlib.createGunzip();
    // A failure reaches the reader through the decoder.
    pipeline(encoded as unknown as AsyncIterable<Uint8Array>, decoder, () => {});
    return decoder[Symbol.asyncIterator]();
  }
  return new ReadableStream(
    {
      async pull(controller): Promise<void> {
        pieces ??= open();
        const { done, value } = await pieces.next();
        if (done) controller.close();
        else controller.enqueue(new Uint8Array(value));
      },
      cancel: async (reason) => void (await (pieces ? pieces.return?.() : encoded.cancel(reason))),
    },
    { highWaterMark: 0 },
  );
}
