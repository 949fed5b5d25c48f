/** Deflate expands about a thousandfold at most, so one slice overshoots a limit by no more than 4 MB. */
const SLICE_BYTES = 4096;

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
  const format = coding === "x-gzip" ? "gzip" : coding;
  if (further.length > 0 || (format !== "gzip" && format !== "deflate")) return "unsupported";
  try {
    return await inflate(bytes, format, limit);
  } catch {
    return "broken";
  }
}

async function inflate(
  bytes: Uint8Array,
  format: "gzip" | "deflate",
  limit: number,
): Promise<Uint8Array | "too_large"> {
  const { readable, writable } = new DecompressionStream(format);
  const writer = writable.getWriter();
  const reader = readable.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;

  // workerd inflates all that is written, read or not, so the input goes in by slices.
  const feed = async (): Promise<void> => {
    for (let at = 0; at < bytes.length && size <= limit; at += SLICE_BYTES) {
      await writer.write(bytes.slice(at, at + SLICE_BYTES));
    }
    await writer.close();
  };
  // The reader meets the same error.
  feed().catch(() => {});

  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    size += next.value.length;
    if (size > limit) {
      reader.cancel().catch(() => {});
      return "too_large";
    }
    chunks.push(next.value);
  }
  const whole = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    whole.set(chunk, at);
    at += chunk.length;
  }
  return whole;
}
