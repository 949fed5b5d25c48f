// HPACK (RFC 7541), from the parts of hpack.js. Its compressor and decompressor are Node streams, which in
// workerd write debugging lines to the log at every step.
import { Buffer } from "node:buffer";
import hpack, { type Decoder } from "hpack.js";
import { joinBytes } from "../../../sdk/body.ts";
import { BadReply, MAX_METADATA_BYTES, type Metadata } from "./call.ts";
import { protocolFault } from "./frames.ts";

const DEFAULT_TABLE_BYTES = 4096;
const NEVER_INDEXED_LITERAL = 0x10;
const NOT_ASCII = /[^ -~]/;

/** What HTTP/2 adds for each field when it sizes a list of them. */
const FIELD_OVERHEAD_BYTES = 32;

/** A connection carries one request, so indexing and Huffman coding would cost more than they save. */
export function encodeHeaders(fields: Metadata): Uint8Array {
  const encoder = hpack.encoder.create();
  for (const field of fields) {
    encoder.encodeBits(NEVER_INDEXED_LITERAL, 8);
    for (const text of field) encoder.encodeStr(Buffer.from(text), false);
  }
  return joinBytes(encoder.render());
}

/** Decodes the header blocks of one connection, in order: a later one may refer to an earlier one. */
export class HeaderDecoder {
  readonly #table = hpack.table.create({ maxSize: DEFAULT_TABLE_BYTES });

  decode(block: Uint8Array): Metadata {
    const decoder = hpack.decoder.create();
    decoder.push(block);
    const fields: [string, string][] = [];
    let size = 0;
    try {
      while (!decoder.isEmpty() && size <= MAX_METADATA_BYTES) {
        const field = this.#next(decoder);
        if (!field) continue;
        const { name, value } = field;
        size += name.length + value.length + FIELD_OVERHEAD_BYTES;
        fields.push([name, NOT_ASCII.test(value) ? Buffer.from(value, "latin1").toString() : value]);
      }
    } catch {
      throw protocolFault("a header block is damaged");
    }
    checkHeaderSize(size);
    return fields;
  }

  /** The leading bits say what comes: 1 an index, 01 a literal to remember, 001 a table size, 000x a literal. */
  #next(decoder: Decoder): { name: string; value: string } | undefined {
    if (decoder.decodeBit()) return this.#table.lookup(decoder.decodeInt());
    const isRemembered = decoder.decodeBit() === 1;
    if (!isRemembered) {
      if (decoder.decodeBit()) {
        this.#table.updateSize(decoder.decodeInt());
        return undefined;
      }
      decoder.decodeBit();
    }
    const index = decoder.decodeInt();
    const name = index === 0 ? hpack.utils.stringify(decoder.decodeStr()) : this.#table.lookup(index).name;
    const value = hpack.utils.stringify(decoder.decodeStr());
    if (isRemembered) this.#table.add(name, value, name.length, value.length);
    return { name, value };
  }
}

export function checkHeaderSize(size: number): void {
  if (size > MAX_METADATA_BYTES) throw new BadReply(`sent more than ${MAX_METADATA_BYTES} bytes of headers`);
}
