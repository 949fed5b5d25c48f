import { createFileRegistry, type DescMessage, fromBinary, type Registry } from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

export const ANY = "google.protobuf.Any";

/** How deep messages may nest, in either direction. protobuf's own parsers stop here too. */
export const MAX_DEPTH = 100;

/** The types of a Base64 descriptor set. */
export function loadTypes(descriptors: string): Registry {
  return createFileRegistry(fromBinary(FileDescriptorSetSchema, base64Decode(descriptors)));
}

/** The message that an Any's URL names. */
export function typeAt(url: string, types: Registry): DescMessage | undefined {
  return types.getMessage(url.slice(url.lastIndexOf("/") + 1));
}
