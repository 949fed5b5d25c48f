// From protobuf to JSON text. It is written directly, since no JavaScript number holds every 64-bit integer.
import {
  type DescEnum,
  type DescField,
  type DescMessage,
  fromBinary,
  type Registry,
  ScalarType,
  toJsonString,
} from "@bufbuild/protobuf";
import { type ReflectMessage, reflect, type ScalarValue } from "@bufbuild/protobuf/reflect";
import { base64Encode } from "@bufbuild/protobuf/wire";
import {
  type Any,
  Edition,
  FeatureSet_FieldPresence,
  hasCustomJsonRepresentation,
} from "@bufbuild/protobuf/wkt";
import { ANY, MAX_DEPTH, typeAt } from "./types.ts";
import { checkValueCount } from "./value-count.ts";

export interface JsonStyle {
  readonly enums: "name" | "value";
  readonly int64: "number" | "string" | "hexstring";
  /** Which fields that were not sent are written: those of proto3, none, or those of proto2 as well. */
  readonly defaults: "auto" | "none" | "all";
}

export class JsonDecoder {
  readonly #types: Registry;
  readonly #style: JsonStyle;

  constructor(types: Registry, style: JsonStyle) {
    this.#types = types;
    this.#style = style;
  }

  /** Throws if the bytes are not a message of this type. */
  decode(type: DescMessage, bytes: Uint8Array): string {
    checkValueCount(type, bytes, this.#types);
    return this.#message(read(type, bytes), 1);
  }

  #message(message: ReflectMessage, depth: number): string {
    // Each Any is parsed on its own, so the parser's limit does not hold across them.
    if (depth > MAX_DEPTH) throw new Error(`messages are nested more than ${MAX_DEPTH} deep`);
    const type = message.desc;
    if (!hasCustomJsonRepresentation(type)) return `{${this.#fields(message, depth).slice(1)}}`;
    if (type.typeName === ANY) return this.#any(message.message as Any, depth);
    if (type.name === "FloatValue") return float(message.get(type.fields[0] as DescField) as number);
    return toJsonString(type, message.message);
  }

  /** Each member has a comma before it. */
  #fields(message: ReflectMessage, depth: number): string {
    let members = "";
    for (const field of message.fields) {
      if (message.isSet(field)) {
        members += `,"${field.name}":${this.#field(message, field, depth)}`;
      } else if (this.#showsDefault(field)) {
        const declared =
          field.fieldKind === "scalar" || field.fieldKind === "enum" ? field.getDefaultValue() : undefined;
        const json =
          declared === undefined ? this.#field(message, field, depth) : this.#single(field, declared, depth);
        members += `,"${field.name}":${json}`;
      }
    }
    return members;
  }

  #showsDefault(field: DescField): boolean {
    const { defaults } = this.#style;
    if (defaults === "none" || field.fieldKind === "message") return false;
    if (defaults === "all") return !field.oneof && !field.proto.proto3Optional;
    return (
      field.presence === FeatureSet_FieldPresence.IMPLICIT &&
      field.parent.file.edition !== Edition.EDITION_PROTO2
    );
  }

  #field(message: ReflectMessage, field: DescField, depth: number): string {
    if (field.fieldKind === "list") {
      return `[${Array.from(message.get(field), (item) => this.#single(field, item, depth)).join()}]`;
    }
    if (field.fieldKind === "map") {
      const entries = Array.from(
        message.get(field),
        ([key, item]) => `${JSON.stringify(String(key))}:${this.#single(field, item, depth)}`,
      );
      return `{${entries.join()}}`;
    }
    return this.#single(field, message.get(field), depth);
  }

  #single(field: DescField, value: unknown, depth: number): string {
    if (field.message) return this.#message(value as ReflectMessage, depth + 1);
    if (field.enum) return this.#enum(field.enum, value as number);
    return this.#scalar(field.scalar, value as ScalarValue);
  }

  #enum(type: DescEnum, number: number): string {
    if (type.typeName === "google.protobuf.NullValue") return "null";
    const name = this.#style.enums === "name" ? type.value[number]?.name : undefined;
    return name === undefined ? String(number) : `"${name}"`;
  }

  #scalar(type: ScalarType, value: ScalarValue): string {
    if (typeof value === "bigint") return this.#long(value);
    if (typeof value === "number") return type === ScalarType.FLOAT ? float(value) : double(value);
    return value instanceof Uint8Array ? `"${base64Encode(value)}"` : JSON.stringify(value);
  }

  #long(value: bigint): string {
    const { int64 } = this.#style;
    if (int64 === "number" || (value >= -0x8000_0000n && value <= 0xffff_ffffn)) return String(value);
    if (int64 === "string") return `"#${value}"`;
    return `"#${value < 0n ? "-" : ""}0x${(value < 0n ? -value : value).toString(16).toUpperCase()}"`;
  }

  #any({ typeUrl, value }: Any, depth: number): string {
    if (typeUrl === "") return "{}";
    const label = `"@type":${JSON.stringify(typeUrl)}`;
    const type = typeAt(typeUrl, this.#types);
    if (!type) return `{${label},"value":"${base64Encode(value)}"}`;
    const held = read(type, value);
    if (hasCustomJsonRepresentation(type)) return `{${label},"value":${this.#message(held, depth + 1)}}`;
    return `{${label}${this.#fields(held, depth + 1)}}`;
  }
}

function read(type: DescMessage, bytes: Uint8Array): ReflectMessage {
  return reflect(type, fromBinary(type, bytes, { readUnknownFields: false }), false);
}

function double(value: number): string {
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

/** With no more digits than tell this float from its neighbours: 0.1, not 0.10000000149011612. */
function float(value: number): string {
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return double(short);
  }
  return double(Number(value.toPrecision(9)));
}
