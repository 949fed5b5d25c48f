const MERGED_BYTES = 2048;

export function joinBytes(chunks: readonly ArrayLike<number>[]): Uint8Array {
  const bytes = new Uint8Array(chunks.reduce((length, chunk) => length + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.length;
  }
  return bytes;
}

/**
 * Adds a chunk to a list that takes little more room than its bytes, even if they arrive one at a time.
 * A chunk that is a part of a larger buffer is copied, so the buffer may be used again.
 */
export function keepChunk(chunks: Uint8Array[], chunk: Uint8Array): void {
  const last = chunks.at(-1);
  if (last && last.length + chunk.length <= MERGED_BYTES)
    chunks[chunks.length - 1] = joinBytes([last, chunk]);
  else chunks.push(chunk.length < chunk.buffer.byteLength ? chunk.slice() : chunk);
}

/** Throws on text that is not Base64. */
export function fromBase64(text: string): Uint8Array {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}
