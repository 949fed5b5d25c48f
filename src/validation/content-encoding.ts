/** What zlib returns when asked for `info`. */
interface Inflated {
  readonly buffer: Uint8Array;
  readonly engine: { readonly bytesWritten: number };
}

/** Undoes a `Content-Encoding`, and gives up as soon as the result would pass `limit` bytes. */
export async function decompress(
  bytes: Uint8Array,
  contentEncoding: string,
  limit: number,
): Promise<Uint8Array | "unsupported" | "broken" | "too_large"> {
  const [coding, ...further] = contentEncoding
    .toLowerCase()
    .split(",")
    .map((name) => name.trim())
    .filter((name) => name !== "" && name !== "identity");
  if (coding === undefined) return bytes.length > limit ? "too_large" : bytes;
  const isGzip = coding === "gzip" || coding === "x-gzip";
  if (further.length > 0 || (!isGzip && coding !== "deflate")) return "unsupported";

  // Not a DecompressionStream: workerd's inflates all that is written to it, however little is read.
  const zlib = process.getBuiltinModule("node:zlib");
  try {
    const inflate = isGzip ? zlib.gunzipSync : zlib.inflateSync;
    const { buffer, engine } = inflate(bytes, {
      maxOutputLength: limit + 1,
      info: true,
    }) as unknown as Inflated;
    if (buffer.length > limit) return "too_large";
    // Bytes after the end would reach the upstream unchecked.
    return engine.bytesWritten === bytes.length ? buffer : "broken";
  } catch (error) {
    return error instanceof RangeError ? "too_large" : "broken";
  }
}
