// From a client's JSON to protobuf. The library's `fromJson` would not do for the whole message: it loses
// digits, takes no text for a boolean, drops unknown enum names, and does not say where a fault is. It also
// takes `userId` for `user_id`, which would let a value past a schema that knows only one of the names.
import {
  type DescField,
  type DescMessage,
  type DescOneof,
  fromJson,
  type JsonValue,
  type Registry,
  type ScalarType,
  toBinary,
} from "@bufbuild/protobuf";
import { type ReflectMessage, reflect, type ScalarValue } from "@bufbuild/protobuf/reflect";
import { FeatureSet_FieldPresence, hasCustomJsonRepresentation, isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { exactInteger, isLong, readEnum, SCALAR_READERS } from "./scalars.ts";
import { ANY, MAX_DEPTH, typeAt } from "./types.ts";

type Key = string | number;
type Fields = Readonly<Record<string, unknown>>;

const MAX_SHOWN_KEY = 80;

/** A request that does not fit its message. */
export class EncodeFault extends Error {
  /** Such as `items[2].price`; empty for the request as a whole. */
  readonly field: string;

  constructor(path: readonly Key[], complaint: string) {
    const field = path
      .map((key) => (typeof key === "number" ? `[${key}]` : `.${key.slice(0, MAX_SHOWN_KEY)}`))
      .join("")
      .replace(/^\./, "");
    super(`${field ? `Field '${field}'` : "The request"} ${complaint}`);
    this.field = field;
  }
}

/** Encodes a parsed JSON body. `text` is what it was parsed from, which alone has all digits of its numbers. */
export function encodeJson(type: DescMessage, types: Registry, value: unknown, text: string): Uint8Array {
  return toBinary(type, new Encoder(types, text).message(type, value).message);
}

/** Encodes values by field name, whatever form the type itself has in JSON. */
export function encodeFields(type: DescMessage, types: Registry, fields: Fields): Uint8Array {
  return toBinary(type, new Encoder(types, "").fields(type, fields).message);
}

class Encoder {
  readonly #types: Registry;
  readonly #text: string;
  readonly #path: Key[] = [];
  #depth = 0;
  /** The body again, with the text of each number in its place. Made only if a number needs it. */
  #sources: unknown;

  constructor(types: Registry, text: string) {
    this.#types = types;
    this.#text = text;
  }

  message(type: DescMessage, value: unknown): ReflectMessage {
    if (++this.#depth > MAX_DEPTH) this.#fail(`is nested more than ${MAX_DEPTH} deep`);
    const message = hasCustomJsonRepresentation(type)
      ? this.#wellKnown(type, value)
      : this.fields(type, this.#object(value));
    this.#depth--;
    return message;
  }

  fields(type: DescMessage, values: Fields): ReflectMessage {
    const message = reflect(type, undefined, false);
    for (const field of type.fields) {
      const value = Object.hasOwn(values, field.name) ? values[field.name] : undefined;
      this.#path.push(field.name);
      if (value !== undefined && (value !== null || takesNull(field))) this.#set(message, field, value);
      else if (field.presence === FeatureSet_FieldPresence.LEGACY_REQUIRED) this.#fail("is required");
      this.#path.pop();
    }
    return message;
  }

  #set(message: ReflectMessage, field: DescField, value: unknown): void {
    if (field.fieldKind === "list") {
      if (!Array.isArray(value)) this.#fail("must be an array");
      const list = message.get(field);
      for (let index = 0; index < value.length; index++) list.add(this.#item(field, index, value[index]));
    } else if (field.fieldKind === "map") {
      const map = message.get(field);
      const keys = SCALAR_READERS[field.mapKey];
      for (const [name, item] of Object.entries(this.#object(value))) {
        const key = keys.read(name) ?? this.#fail(`must have keys that are each ${keys.expected}`);
        if (map.has(key)) this.#fail("has one key in two spellings");
        map.set(key, this.#item(field, name, item));
      }
    } else {
      if (field.oneof) this.#checkUnset(message, field.oneof);
      message.set(field, this.#single(field, value));
    }
  }

  #checkUnset(message: ReflectMessage, oneof: DescOneof): void {
    const rival = message.oneofCase(oneof);
    if (rival) this.#fail(`cannot be given with '${rival.name}': both belong to the oneof '${oneof.name}'`);
  }

  #item(field: DescField, key: Key, value: unknown): unknown {
    this.#path.push(key);
    const item = this.#single(field, value);
    this.#path.pop();
    return item;
  }

  #single(field: DescField, value: unknown): unknown {
    if (field.message) return this.message(field.message, value);
    if (field.enum)
      return readEnum(field.enum, value) ?? this.#fail(`must be a value of ${field.enum.typeName}`);
    return this.#scalar(field.scalar, value);
  }

  #scalar(type: ScalarType, value: unknown): ScalarValue {
    const { read, expected } = SCALAR_READERS[type];
    const isRounded = typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER && isLong(type);
    return read(isRounded ? exactInteger(this.#source()) : value) ?? this.#fail(`must be ${expected}`);
  }

  #source(): string {
    this.#sources ??= JSON.parse(this.#text, (_key, value, context?: { source: string }) =>
      typeof value === "number" ? context?.source : value,
    );
    return this.#path.reduce((holder, key) => (holder as Fields)[key], this.#sources) as string;
  }

  #wellKnown(type: DescMessage, value: unknown): ReflectMessage {
    if (type.typeName === ANY) return this.#any(type, this.#object(value));
    if (isWrapperDesc(type)) {
      const wrapper = reflect(type, undefined, false);
      wrapper.set(type.fields[0], this.#scalar(type.fields[0].scalar, value));
      return wrapper;
    }
    try {
      return reflect(type, fromJson(type, value as JsonValue), false);
    } catch {
      return this.#fail(`must be a ${type.typeName} in its JSON form`);
    }
  }

  #any(type: DescMessage, values: Fields): ReflectMessage {
    const any = reflect(type, undefined, false);
    if (Object.keys(values).length === 0) return any;
    const typeUrl = values["@type"];
    const held = typeof typeUrl === "string" ? typeAt(typeUrl, this.#types) : undefined;
    if (!held) this.#fail("must have an '@type' that names a message of the proto");
    const isBoxed = hasCustomJsonRepresentation(held);
    if (isBoxed) this.#path.push("value");
    const { message } = this.message(held, isBoxed ? values.value : values);
    if (isBoxed) this.#path.pop();
    Object.assign(any.message, { typeUrl, value: toBinary(held, message) });
    return any;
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
