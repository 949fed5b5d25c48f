// From a client's JSON straight to protobuf's wire format. The library's `fromJson` would not do for a whole
// message: it loses digits, drops unknown enum names, does not say where a fault is, and makes a full object of
// each `{}`.
import {
  type DescField,
  type DescMessage,
  type DescOneof,
  fromJson,
  type JsonValue,
  type Registry,
  ScalarType,
  toBinary,
} from "@bufbuild/protobuf";
import { isScalarZeroValue, type ScalarValue } from "@bufbuild/protobuf/reflect";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import {
  hasCustomJsonRepresentation,
  isWrapperDesc,
  FeatureSet_FieldPresence as Presence,
} from "@bufbuild/protobuf/wkt";
import { EncodeFault, type Key } from "./encode-fault.ts";
import { type IsDeclared, wrongSpelling } from "./names.ts";
import { exactInteger, readEnum, SCALARS } from "./scalars.ts";
import { ANY, MAX_DEPTH, typeAt } from "./types.ts";

type Fields = Readonly<Record<string, unknown>>;

/** Encodes a parsed JSON body. `body` is what it was parsed from, which alone has all digits of its numbers. */
export function encodeJson(
  type: DescMessage,
  types: Registry,
  value: unknown,
  body: Uint8Array,
  isDeclared?: IsDeclared,
): Uint8Array {
  const encoder = new Encoder(types, body, isDeclared);
  encoder.message(type, value);
  return encoder.writer.finish();
}

/** Encodes values by field name, whatever form the type itself has in JSON. */
export function encodeFields(
  type: DescMessage,
  types: Registry,
  fields: Fields,
  isDeclared?: IsDeclared,
): Uint8Array {
  const encoder = new Encoder(types, undefined, isDeclared);
  encoder.fields(type, fields);
  return encoder.writer.finish();
}

class Encoder {
  readonly writer = new BinaryWriter();
  readonly #types: Registry;
  readonly #body: Uint8Array | undefined;
  readonly #isDeclared: IsDeclared;
  readonly #path: Key[] = [];
  #depth = 0;
  /** The body again, with the text of each number in its place. Made only if a number needs it. */
  #sources: unknown;

  constructor(types: Registry, body?: Uint8Array, isDeclared: IsDeclared = () => false) {
    this.#isDeclared = isDeclared;
    this.#types = types;
    this.#body = body;
  }

  message(type: DescMessage, value: unknown): void {
    if (++this.#depth > MAX_DEPTH) this.#fail(`is nested more than ${MAX_DEPTH} deep`);
    if (!hasCustomJsonRepresentation(type)) this.fields(type, this.#object(value));
    else if (type.typeName === ANY) this.#any(this.#object(value));
    else if (isWrapperDesc(type)) this.#field(type.fields[0], value);
    else this.#wellKnown(type, value);
    this.#depth--;
  }

  fields(type: DescMessage, values: Fields): void {
    let chosen: Map<DescOneof, string> | undefined;
    for (const field of type.fields) {
      const { jsonName, oneof } = field;
      const hasJsonName = jsonName !== field.name && Object.hasOwn(values, jsonName);
      if (hasJsonName && Object.hasOwn(values, field.name))
        throw new EncodeFault([...this.#path, field.name], `is also given as '${jsonName}'`);
      const name = hasJsonName ? jsonName : field.name;
      const value = Object.hasOwn(values, name) ? values[name] : undefined;
      if (value === undefined || (value === null && !takesNull(field))) {
        if (field.presence === Presence.LEGACY_REQUIRED)
          throw new EncodeFault([...this.#path, name], "is required");
        continue;
      }
      this.#path.push(name);
      const complaint = wrongSpelling(field, name, this.#isDeclared);
      if (complaint) this.#fail(complaint);
      if (oneof) {
        const rival = chosen?.get(oneof);
        if (rival) this.#fail(`cannot be given with '${rival}': both belong to the oneof '${oneof.name}'`);
        chosen = (chosen ?? new Map()).set(oneof, name);
      }
      this.#field(field, value);
      this.#path.pop();
    }
  }

  #field(field: DescField, value: unknown): void {
    if (field.fieldKind === "list") this.#list(field, value);
    else if (field.fieldKind === "map") this.#map(field, this.#object(value));
    else if (field.message) this.#nested(field.number, field.message, value, field.delimitedEncoding);
    else {
      const type = field.scalar ?? ScalarType.INT32;
      const scalar = this.#read(field, value);
      if (field.presence !== Presence.IMPLICIT || !isScalarZeroValue(type, scalar))
        this.#write(type, scalar, field.number);
    }
  }

  #list(field: DescField & { fieldKind: "list" }, items: unknown): void {
    if (!Array.isArray(items)) this.#fail("must be an array");
    if (items.length === 0) return;
    const { number, packed } = field;
    if (packed) this.writer.tag(number, WireType.LengthDelimited).fork();
    for (let index = 0; index < items.length; index++) {
      this.#path.push(index);
      if (field.message) this.#nested(number, field.message, items[index], field.delimitedEncoding);
      else
        this.#write(
          field.scalar ?? ScalarType.INT32,
          this.#read(field, items[index]),
          packed ? undefined : number,
        );
      this.#path.pop();
    }
    if (packed) this.writer.join();
  }

  #map(field: DescField & { fieldKind: "map" }, entries: Fields): void {
    const { read, expected } = SCALARS[field.mapKey];
    const keys = new Set<ScalarValue>();
    for (const name of Object.keys(entries)) {
      const key = read(name) ?? this.#fail(`must have keys that are each ${expected}`);
      if (keys.has(key)) this.#fail("has one key in two spellings");
      keys.add(key);
      this.#path.push(name);
      this.writer.tag(field.number, WireType.LengthDelimited).fork();
      this.#write(field.mapKey, key, 1);
      if (field.message) this.#nested(2, field.message, entries[name]);
      else this.#write(field.scalar ?? ScalarType.INT32, this.#read(field, entries[name]), 2);
      this.writer.join();
      this.#path.pop();
    }
  }

  #nested(number: number, type: DescMessage, value: unknown, isGroup = false): void {
    if (isGroup) this.writer.tag(number, WireType.StartGroup);
    else this.writer.tag(number, WireType.LengthDelimited).fork();
    this.message(type, value);
    if (isGroup) this.writer.tag(number, WireType.EndGroup);
    else this.writer.join();
  }

  /** An item of a packed list has no field number. */
  #write(type: ScalarType, value: ScalarValue, number: number | undefined): void {
    const { wire, write } = SCALARS[type];
    if (number !== undefined) this.writer.tag(number, wire);
    this.writer[write](value as never);
  }

  #read(field: DescField, value: unknown): ScalarValue {
    if (field.enum)
      return readEnum(field.enum, value) ?? this.#fail(`must be a value of ${field.enum.typeName}`);
    const { read, expected, write } = SCALARS[field.scalar as ScalarType];
    const isRounded =
      typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER && write.endsWith("64");
    return read(isRounded ? exactInteger(this.#source()) : value) ?? this.#fail(`must be ${expected}`);
  }

  #source(): string {
    this.#sources ??= JSON.parse(
      new TextDecoder().decode(this.#body),
      (_key, value, context?: { source: string }) => (typeof value === "number" ? context?.source : value),
    );
    return this.#path.reduce((holder, key) => (holder as Fields)[key], this.#sources) as string;
  }

  #wellKnown(type: DescMessage, value: unknown): void {
    try {
      this.writer.raw(toBinary(type, fromJson(type, value as JsonValue)));
    } catch {
      this.#fail(`must be a ${type.typeName} in its JSON form`);
    }
  }

  #any(values: Fields): void {
    if (Object.keys(values).length === 0) return;
    const url = values["@type"];
    const held = typeof url === "string" ? typeAt(url, this.#types) : undefined;
    if (!held) this.#fail("must have an '@type' that names a message of the proto");
    this.#write(ScalarType.STRING, url as string, 1);
    const isBoxed = hasCustomJsonRepresentation(held);
    if (isBoxed) this.#path.push("value");
    this.#nested(2, held, isBoxed ? values.value : values);
    if (isBoxed) this.#path.pop();
  }

  #object(value: unknown): Fields {
    if (typeof value !== "object" || value === null || Array.isArray(value)) this.#fail("must be an object");
    return value as Fields;
  }

  #fail(complaint: string): never {
    throw new EncodeFault(this.#path, complaint);
  }
}

/** Elsewhere `null` means that the field is not set. */
function takesNull(field: DescField): boolean {
  if (field.fieldKind === "message") return field.message.typeName === "google.protobuf.Value";
  return field.fieldKind === "enum" && field.enum.typeName === "google.protobuf.NullValue";
}
