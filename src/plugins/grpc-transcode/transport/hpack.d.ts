// The part of hpack.js that we use. Its strings hold one byte a character.
declare module "hpack.js" {
  export interface Encoder {
    encodeBits(bits: number, count: number): void;
    encodeStr(bytes: ArrayLike<number>, isHuffman: boolean): void;
    render(): Uint8Array[];
  }

  /** Throws on damaged input. */
  export interface Decoder {
    push(bytes: Uint8Array): void;
    isEmpty(): boolean;
    decodeBit(): number;
    /** Its prefix is the rest of the current byte. */
    decodeInt(): number;
    decodeStr(): ArrayLike<number>;
  }

  /** Throws on an index or a size that is out of range. */
  export interface Table {
    lookup(index: number): { name: string; value: string };
    add(name: string, value: string, nameSize: number, valueSize: number): void;
    updateSize(size: number): void;
  }

  const hpack: {
    encoder: { create(): Encoder };
    decoder: { create(): Decoder };
    table: { create(options: { maxSize: number }): Table };
    utils: { stringify(bytes: ArrayLike<number>): string };
  };
  export default hpack;
}
