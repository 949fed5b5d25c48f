import { fromBinary } from "@bufbuild/protobuf";
import {
  type DescriptorProto,
  type FileDescriptorProto,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";
import type { ProtoFault } from "./fault.ts";
import { isDispensable, wellKnownFile } from "./well-known.ts";

/** The files of a binary descriptor set, each after its imports, or nothing if the bytes are not one. */
export function readDescriptorSet(
  bytes: Uint8Array,
  report: (fault: ProtoFault) => void,
): FileDescriptorProto[] | undefined {
  const given = decode(bytes);
  if (given.length === 0 || given.some((file) => file.name === "")) return undefined;
  for (const file of given) dropExtensions(file, file.messageType);

  const byName = new Map(given.map((file) => [file.name, file]));
  const seen = new Set<string>();
  const ordered: FileDescriptorProto[] = [];
  const add = (name: string): void => {
    if (seen.has(name)) return;
    seen.add(name);
    const file = byName.get(name) ?? wellKnownFile(name);
    if (file) {
      file.dependency.forEach(add);
      ordered.push(file);
    } else if (!isDispensable(name)) {
      report({ message: `the descriptor set lacks '${name}': make it with protoc --include_imports` });
    }
  };
  for (const name of byName.keys()) add(name);
  return ordered;
}

function decode(bytes: Uint8Array): FileDescriptorProto[] {
  try {
    return fromBinary(FileDescriptorSetSchema, bytes).file;
  } catch {
    return [];
  }
}

function dropExtensions(scope: FileDescriptorProto | DescriptorProto, messages: DescriptorProto[]): void {
  scope.extension = [];
  for (const message of messages) dropExtensions(message, message.nestedType);
}
