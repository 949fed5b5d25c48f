import { Buffer } from "node:buffer";
import hpack from "hpack.js";
import { BadReply, MAX_METADATA_BYTES, type Metadata } from "./call.ts";
import { protocolFault } from "./frames.ts";

const OPTIONS = { table: { maxSize: 4096 } };
const NOT_ASCII = /[^ -~]/;

/** What HTTP/2 adds for each field when it sizes a list of them. */
const FIELD_OVERHEAD_BYTES = 32;

/** A connection carries one request, so indexing and Huffman coding would cost more than they save. */
export function encodeHeaders(fields: Metadata): Uint8Array {
  const compressor = hpack.compressor.create(OPTIONS);
  compressor.write(
    fields.map(([name, value]) => ({
      name,
      value: recode(value, "utf8", "latin1"),
      neverIndex: true,
      huffman: false,
    })),
  );
  return compressor.read();
}

/** Decodes the header blocks of one connection, in order: a later one may refer to an earlier one. */
export class HeaderDecoder {
  readonly #decompressor = hpack.decompressor.create(OPTIONS);

  decode(block: Uint8Array): Metadata {
    try {
      this.#decompressor.write(block);
      this.#decompressor.execute();
    } catch {
      throw protocolFault("a header block is damaged");
    }
    const fields: [string, string][] = [];
    let size = 0;
    for (let field = this.#decompressor.read(); field; field = this.#decompressor.read()) {
      size += field.name.length + field.value.length + FIELD_OVERHEAD_BYTES;
      checkHeaderSize(size);
      fields.push([field.name, recode(field.value, "latin1", "utf8")]);
    }
    return fields;
  }
}

export function checkHeaderSize(size: number): void {
  if (size > MAX_METADATA_BYTES) throw new BadReply(`sent more than ${MAX_METADATA_BYTES} bytes of headers`);
}

function recode(text: string, from: BufferEncoding, to: BufferEncoding): string {
  return NOT_ASCII.test(text) ? Buffer.from(text, from).toString(to) : text;
}
