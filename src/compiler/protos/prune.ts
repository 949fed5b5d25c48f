import { create, type DescEnum, type DescMessage, type FileRegistry, toBinary } from "@bufbuild/protobuf";
import { base64Encode } from "@bufbuild/protobuf/wire";
import {
  type DescriptorProto,
  DescriptorProtoSchema,
  Edition,
  type EnumDescriptorProto,
  EnumDescriptorProtoSchema,
  type FieldDescriptorProto,
  FieldDescriptorProtoSchema,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";

type Used = ReadonlySet<DescMessage | DescEnum>;

/** A Base64 descriptor set with `roots` and the types that they reach, without services or comments. */
export function prune(registry: FileRegistry, roots: readonly DescMessage[]): string {
  const used = reachable(registry, roots);
  const file = [...registry.files]
    .map(({ proto, messages, enums }, index) => ({
      name: String(index),
      package: proto.package,
      syntax: proto.syntax,
      edition: proto.edition === Edition.EDITION_UNKNOWN ? undefined : proto.edition,
      options: proto.options?.features && { features: proto.options.features },
      messageType: messages.flatMap((message) => pruneMessage(message, used)),
      enumType: pruneEnums(enums, used),
    }))
    .filter(({ messageType, enumType }) => messageType.length + enumType.length > 0);
  return base64Encode(toBinary(FileDescriptorSetSchema, create(FileDescriptorSetSchema, { file })));
}

function reachable(registry: FileRegistry, roots: readonly DescMessage[]): Used {
  const used = new Set<DescMessage | DescEnum>(roots);
  // A set's iterator also visits what is added on the way.
  for (const type of used) {
    if (type.kind === "enum") continue;
    for (const field of type.fields) {
      const inner = field.message ?? field.enum;
      if (inner) used.add(inner);
    }
    if (type.typeName !== "google.protobuf.Any") continue;
    // An Any may hold any message. descriptor.proto is large, and is imported only to declare options.
    for (const other of registry) {
      if (other.kind === "message" && other.file.name !== "google/protobuf/descriptor") used.add(other);
    }
  }
  return used;
}

function pruneMessage(message: DescMessage, used: Used): DescriptorProto[] {
  const { name, field, oneofDecl, nestedType, options } = message.proto;
  const scope = create(DescriptorProtoSchema, {
    name,
    nestedType: message.nestedMessages.flatMap((inner) => pruneMessage(inner, used)),
    enumType: pruneEnums(message.nestedEnums, used),
    options: options?.features && { features: options.features },
  });
  // A message that is not used itself stays, without fields, if a type inside it is.
  if (!used.has(message)) return scope.nestedType.length + scope.enumType.length > 0 ? [scope] : [];
  scope.field = field.map(pruneField);
  scope.oneofDecl = oneofDecl;
  scope.nestedType.push(...nestedType.filter((inner) => inner.options?.mapEntry));
  return [scope];
}

function pruneField(field: FieldDescriptorProto): FieldDescriptorProto {
  // Spreading copies only what is set: a descriptor's defaults are on its prototype.
  const { $typeName, $unknown, options, ...wire } = field;
  const { packed, features } = { ...options };
  const hasOptions = packed !== undefined || features !== undefined;
  return create(FieldDescriptorProtoSchema, {
    ...wire,
    options: hasOptions ? { packed, features } : undefined,
  });
}

function pruneEnums(enums: readonly DescEnum[], used: Used): EnumDescriptorProto[] {
  return enums
    .filter((type) => used.has(type))
    .map(({ name, values, proto: { options } }) =>
      create(EnumDescriptorProtoSchema, {
        name,
        value: values.map(({ name, number }) => ({ name, number })),
        options: options?.features && { features: options.features },
      }),
    );
}
