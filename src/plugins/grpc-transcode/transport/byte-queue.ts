/** Bytes that arrive in pieces of one size and are read in pieces of another, at linear cost. */
export class ByteQueue {
  #buffer: Uint8Array = new Uint8Array(0);
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** Keeps `chunk`, and never writes to it. */
  push(chunk: Uint8Array): void {
    const { length } = this;
    if (length === 0) {
      this.#use(chunk, chunk.length);
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      const larger = new Uint8Array(2 * length + chunk.length);
      larger.set(this.#buffer.subarray(this.#start, this.#end));
      this.#use(larger, length);
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  /** The number in `size` bytes, `offset` bytes ahead. */
  peek(offset: number, size: number): number {
    return readUint(this.#buffer, this.#start + offset, size);
  }

  take(size: number): Uint8Array {
    this.#start += size;
    return this.#buffer.subarray(this.#start - size, this.#start);
  }

  #use(buffer: Uint8Array, length: number): void {
    this.#buffer = buffer;
    this.#start = 0;
    this.#end = length;
  }
}

/** A big-endian number. */
export function readUint(bytes: Uint8Array, offset: number, size: number): number {
  let value = 0;
  for (let index = offset; index < offset + size; index++) value = value * 256 + (bytes[index] ?? 0);
  return value;
}

export function uintBytes(value: number, size: number): number[] {
  const bytes: number[] = [];
  for (let shift = 8 * (size - 1); shift >= 0; shift -= 8) bytes.push((value >>> shift) & 0xff);
  return bytes;
}
