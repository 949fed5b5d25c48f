// The part of hpack.js that we use. Its strings hold one byte a character.
declare module "hpack.js" {
  interface Options {
    table: { maxSize: number };
  }

  interface Header {
    name: string;
    value: string;
    neverIndex: boolean;
    huffman?: boolean;
  }

  interface Compressor {
    write(headers: Header[]): void;
    read(): Uint8Array;
  }

  interface Decompressor {
    write(block: Uint8Array): void;
    /** Decodes all that was written. Throws on a damaged block, if nothing listens for errors. */
    execute(): void;
    read(): Header | null;
  }

  const hpack: {
    compressor: { create(options: Options): Compressor };
    decompressor: { create(options: Options): Decompressor };
  };
  export default hpack;
}
