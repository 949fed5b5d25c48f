import { clone, create, createFileRegistry, type FileRegistry } from "@bufbuild/protobuf";
import {
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";
import { readDescriptorSet } from "./descriptor-set.ts";
import type { ProtoFault } from "./fault.ts";
import { compileSource, type SourceContext } from "./sources.ts";

/** .proto text or a Base64 descriptor set; or the full path of a .proto or a descriptor set. */
export type ProtoSource = { readonly content: string } | { readonly file: string };

export interface ProtoContext extends SourceContext {
  readBytes(file: string): Uint8Array;
}

/** Any .proto that declares something has a `;` or a brace, so it is never mistaken for Base64. */
const BASE64 = /^[\w\s+/-]*(=\s*){0,2}$/;

/** The types and services of one entry of `protos`, or nothing if a fault was reported. */
export function compileProto(source: ProtoSource, context: ProtoContext): FileRegistry | undefined {
  let isSound = true;
  const report = (fault: ProtoFault): void => {
    isSound = false;
    context.report(fault);
  };
  const files = describeSource(source, { ...context, report });
  if (!files) report({ message: "this is neither .proto text nor a descriptor set" });
  if (!files || !isSound) return undefined;
  try {
    // The order of the files stands in for their lists of imports, which may name files that were left out.
    const file = files.map((shared) =>
      Object.assign(clone(FileDescriptorProtoSchema, shared), { dependency: [] }),
    );
    return createFileRegistry(create(FileDescriptorSetSchema, { file }));
  } catch (error) {
    report({ message: `the descriptors are not valid: ${(error as Error).message || "a type is missing"}` });
    return undefined;
  }
}

function describeSource(source: ProtoSource, context: ProtoContext): FileDescriptorProto[] | undefined {
  const file = "file" in source ? source.file : undefined;
  if (file && !file.endsWith(".proto")) {
    const bytes = context.readBytes(file);
    // A descriptor set holds tags that are control characters, as no text does.
    if (bytes[0] === 0x0a && bytes.some((byte) => byte < 0x09 || byte === 0x12)) {
      return readDescriptorSet(bytes, context.report);
    }
  }
  const text = "file" in source ? context.readText(source.file) : source.content;
  if (BASE64.test(text)) return readDescriptorSet(Buffer.from(text, "base64"), context.report);
  return compileSource({ text, file }, context);
}
