// Bounds the memory of decoding. Two bytes of protobuf can be a message, which decodes to an object with a
// default for each of its fields.
import { type DescField, type DescMessage, fromBinary, type Registry, ScalarType } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { AnySchema } from "@bufbuild/protobuf/wkt";
import { ANY, MAX_DEPTH, typeAt } from "./types.ts";

const MAX_VALUES = 500_000;
/** A shorter message would need types of hundreds of fields to pass the limit. */
const COUNT_FROM_BYTES = 4096;

const WIDTHS = new Map<ScalarType | undefined, number>([
  [ScalarType.DOUBLE, 8],
  [ScalarType.FIXED64, 8],
  [ScalarType.SFIXED64, 8],
  [ScalarType.FLOAT, 4],
  [ScalarType.FIXED32, 4],
  [ScalarType.SFIXED32, 4],
]);

export class TooManyValues extends Error {}

/** Reads a message without decoding it, and throws if the decoded form might not fit in an isolate. */
export function checkValueCount(root: DescMessage, message: Uint8Array, types: Registry): void {
  if (message.length < COUNT_FROM_BYTES) return;
  let values = 0;

  function add(count: number): void {
    values += count;
    if (values > MAX_VALUES) throw new TooManyValues(`more than ${MAX_VALUES} values`);
  }

  /** A message counts once for itself and once for each field that it has, sent or not. */
  function countMessage(type: DescMessage, bytes: Uint8Array, depth: number): void {
    if (depth > MAX_DEPTH) throw new Error(`messages are nested more than ${MAX_DEPTH} deep`);
    add(1 + type.fields.length);
    if (type.typeName === ANY) {
      const { typeUrl, value } = fromBinary(AnySchema, bytes, { readUnknownFields: false });
      const held = typeAt(typeUrl, types);
      if (held) countMessage(held, value, depth + 1);
      return;
    }
    for (const [number, content] of entriesOf(bytes)) {
      const field = type.fields.find((each) => each.number === number);
      if (field) countField(field, content, depth);
    }
  }

  function countField(field: DescField, content: Uint8Array | undefined, depth: number): void {
    if (field.fieldKind === "map") {
      add(2);
      for (const [number, item] of content && field.message ? entriesOf(content) : []) {
        if (number === 2 && item && field.message) countMessage(field.message, item, depth + 1);
      }
    } else if (field.message && content) countMessage(field.message, content, depth + 1);
    else if (field.fieldKind === "list") add(content ? itemsIn(content, field.scalar) : 1);
  }

  countMessage(root, message, 1);
}

/** Each field's number, with its bytes unless it is a number. */
function* entriesOf(bytes: Uint8Array): Generator<[number, Uint8Array | undefined]> {
  const reader = new BinaryReader(bytes);
  while (reader.pos < reader.len) {
    const [number, wireType] = reader.tag();
    if (wireType === WireType.EndGroup) return;
    if (wireType === WireType.LengthDelimited) yield [number, reader.bytes()];
    else {
      const skipped = reader.skip(wireType, number);
      yield [number, wireType === WireType.StartGroup ? skipped : undefined];
    }
  }
}

function itemsIn(content: Uint8Array, scalar: ScalarType | undefined): number {
  if (scalar === ScalarType.STRING || scalar === ScalarType.BYTES) return 1;
  const width = WIDTHS.get(scalar);
  return width ? content.length / width : content.reduce((count, byte) => count + (byte < 0x80 ? 1 : 0), 0);
}
