// Turns what protobufjs parsed into the descriptor that protoc would write, less what has no bearing on the
// wire: extensions, reservations and most options. protobufjs's own `toDescriptor` merges files and their
// syntaxes, and leaves type names unresolved.
import { create, fromJson, type JsonObject, type MessageInitShape } from "@bufbuild/protobuf";
import {
  type DescriptorProtoSchema,
  Edition,
  type EnumDescriptorProtoSchema,
  type FeatureSet,
  FeatureSetSchema,
  type FieldDescriptorProtoSchema,
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
  FieldDescriptorProto_Label as Label,
  type ServiceDescriptorProtoSchema,
  FieldDescriptorProto_Type as Type,
} from "@bufbuild/protobuf/wkt";
import protobuf from "protobufjs";
import type { ProtoFault } from "./fault.ts";
import type { ParsedProto } from "./parse.ts";
import { qualify, type Symbols } from "./symbols.ts";

type MessageInit = MessageInitShape<typeof DescriptorProtoSchema>;
type FieldInit = MessageInitShape<typeof FieldDescriptorProtoSchema>;

const MAX_FIELD_NUMBER = 2 ** 29 - 1;

/** Adds the file's names to `symbols`, which must hold those of its imports. */
export function describe(
  parsed: ParsedProto,
  symbols: Symbols,
  report: (fault: ProtoFault) => void,
): FileDescriptorProto {
  return new Describer(parsed, symbols, report).file();
}

class Describer {
  readonly #parsed: ParsedProto;
  readonly #symbols: Symbols;
  readonly #report: (fault: ProtoFault) => void;

  constructor(parsed: ParsedProto, symbols: Symbols, report: (fault: ProtoFault) => void) {
    this.#parsed = parsed;
    this.#symbols = symbols;
    this.#report = report;
  }

  file(): FileDescriptorProto {
    const { namespace, syntax, declarations } = this.#parsed;
    const edition = Edition[`EDITION_${syntax}` as keyof typeof Edition];
    if (edition === undefined && syntax !== "proto2" && syntax !== "proto3") {
      const message = `unknown syntax '${syntax}': use "proto2" or "proto3"`;
      this.#report({ message, line: declarations.get("syntax")?.line });
    }
    this.#symbols.declarePackage(this.#parsed.package);
    this.#declare(namespace);
    return create(FileDescriptorProtoSchema, {
      package: this.#parsed.package,
      syntax: edition === undefined ? syntax : "editions",
      edition,
      messageType: nested(namespace, protobuf.Type).map((type) => this.#message(type)),
      enumType: nested(namespace, protobuf.Enum).map((type) => this.#enum(type)),
      service: nested(namespace, protobuf.Service).map((service) => this.#service(service)),
    });
  }

  #declare(namespace: protobuf.NamespaceBase): void {
    for (const item of namespace.nestedArray) {
      if (item instanceof protobuf.Field || item instanceof protobuf.OneOf) continue;
      const other = item instanceof protobuf.Enum ? "enum" : "service";
      const kind =
        item instanceof protobuf.Type ? ("group" in item && item.group ? "group" : "message") : other;
      if (!this.#symbols.declare(fullName(item), kind)) {
        this.#fault(item, `'${fullName(item)}' is already declared in another file`);
      }
      if (item instanceof protobuf.Type) this.#declare(item);
    }
  }

  #message(type: protobuf.Type): MessageInit {
    const fields = type.fieldsArray.filter((field) => !field.declaringField);
    const maps = fields.filter((field) => field instanceof protobuf.MapField);
    const oneofs = type.oneofsArray;
    const byJsonName = new Map<string, string>();
    for (const field of fields) {
      const twin = byJsonName.get(camelCase(field.name));
      if (twin) this.#fault(field, `the names '${twin}' and '${field.name}' differ only in their spelling`);
      byJsonName.set(camelCase(field.name), field.name);
    }
    return {
      name: type.name,
      field: fields.map((field) => this.#field(field, oneofs)),
      oneofDecl: oneofs.map(({ name }) => ({ name })),
      nestedType: [
        ...nested(type, protobuf.Type).map((inner) => this.#message(inner)),
        ...maps.map((field) => this.#mapEntry(field as unknown as protobuf.MapField)),
      ],
      enumType: nested(type, protobuf.Enum).map((inner) => this.#enum(inner)),
      options: { features: this.#features(type) },
    };
  }

  #field(field: protobuf.Field, oneofs: readonly protobuf.OneOf[]): FieldInit {
    const { name, id, options } = field;
    if (id < 1 || id > MAX_FIELD_NUMBER) {
      this.#fault(field, `the number of '${name}' must be from 1 to ${MAX_FIELD_NUMBER}`);
    }
    const common = { name, number: id, jsonName: String(options?.json_name ?? camelCase(name)) };
    if (field.map) {
      const typeName = `${field.parent?.fullName}.${entryName(name)}`;
      return { ...common, label: Label.REPEATED, type: Type.MESSAGE, typeName };
    }
    const type = this.#type(field, field.type);
    const isRequired = "rule" in field && field.rule === "required";
    return {
      ...common,
      ...type,
      name: type.type === Type.GROUP ? name.toLowerCase() : name,
      label: field.repeated ? Label.REPEATED : isRequired ? Label.REQUIRED : Label.OPTIONAL,
      oneofIndex: field.partOf ? oneofs.indexOf(field.partOf) : undefined,
      proto3Optional: options?.proto3_optional,
      defaultValue: this.#defaultValue(field),
      options: {
        packed: typeof options?.packed === "boolean" ? options.packed : undefined,
        features: this.#features(field),
      },
    };
  }

  #mapEntry(field: protobuf.MapField): MessageInit {
    return {
      name: entryName(field.name),
      field: [
        { name: "key", number: 1, label: Label.OPTIONAL, ...this.#type(field, field.keyType) },
        { name: "value", number: 2, label: Label.OPTIONAL, ...this.#type(field, field.type) },
      ],
      options: { mapEntry: true },
    };
  }

  #defaultValue(field: protobuf.Field): string | undefined {
    const value: unknown = field.options?.default;
    if (value === undefined) return undefined;
    if (field.type === "bytes") {
      return String(value).replace(
        /[^ -[\]-~]/g,
        (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`,
      );
    }
    if (typeof value !== "number") return String(value);
    if (Number.isNaN(value)) return "nan";
    if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
    const token = this.#parsed.declarations.get(this.#localName(field))?.defaultToken;
    if (!field.type.endsWith("64") || !token) return String(value);
    const magnitude = BigInt(token.replace("-", "").replace(/^0(?=\d)/, "0o"));
    return String(value < 0 ? -magnitude : magnitude);
  }

  #enum(type: protobuf.Enum): MessageInitShape<typeof EnumDescriptorProtoSchema> {
    const value = Object.entries(type.values).map(([name, number]) => ({ name, number }));
    if (value.length === 0) this.#fault(type, `the enum '${type.name}' needs a value`);
    else if (this.#parsed.syntax === "proto3" && value[0]?.number !== 0) {
      this.#fault(type, `the first value of the enum '${type.name}' must be 0`);
    }
    return { name: type.name, value, options: { features: this.#features(type) } };
  }

  #service(service: protobuf.Service): MessageInitShape<typeof ServiceDescriptorProtoSchema> {
    const messageName = (method: protobuf.Method, reference: string): string | undefined => {
      const { type, typeName } = this.#type(method, reference);
      if (type && type !== Type.MESSAGE) this.#fault(method, `'${reference}' is not a message`);
      return typeName;
    };
    return {
      name: service.name,
      method: service.methodsArray.map((method) => ({
        name: method.name,
        inputType: messageName(method, method.requestType),
        outputType: messageName(method, method.responseType),
        clientStreaming: method.requestStream,
        serverStreaming: method.responseStream,
      })),
    };
  }

  #type(user: protobuf.ReflectionObject, reference: string): { type?: Type; typeName?: string } {
    const typeOf = (name: string): Type => Type[name.toUpperCase() as keyof typeof Type];
    if (Object.hasOwn(protobuf.types.basic, reference)) return { type: typeOf(reference) };
    const found = this.#symbols.resolve(user.parent ? fullName(user.parent) : "", reference);
    if (found) return { type: typeOf(found.kind), typeName: `.${found.name}` };
    this.#fault(user, `unknown type '${reference}': declare it, or import its file`);
    return {};
  }

  #features(item: protobuf.ReflectionObject): FeatureSet | undefined {
    const features: JsonObject | undefined = item.options?.features;
    try {
      return features && fromJson(FeatureSetSchema, features, { ignoreUnknownFields: true });
    } catch (error) {
      this.#fault(item, (error as Error).message);
      return undefined;
    }
  }

  #localName(item: protobuf.ReflectionObject): string {
    return fullName(item).slice(qualify(this.#parsed.package, "").length);
  }

  #fault(item: protobuf.ReflectionObject, message: string): void {
    this.#report({ message, line: this.#parsed.declarations.get(this.#localName(item))?.line });
  }
}

function nested<T>(namespace: protobuf.NamespaceBase, kind: new (...args: never[]) => T): T[] {
  return namespace.nestedArray.filter((item) => item instanceof kind) as T[];
}

function fullName(item: protobuf.ReflectionObject): string {
  return item.fullName.slice(1);
}

function camelCase(name: string): string {
  return name.replace(/_+(.?)/g, (_, letter: string) => letter.toUpperCase());
}

function entryName(fieldName: string): string {
  return `${camelCase(`_${fieldName}`)}Entry`;
}
