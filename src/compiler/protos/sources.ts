import { statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { describe } from "./describe.ts";
import type { ProtoFault } from "./fault.ts";
import { parseProto } from "./parse.ts";
import { Symbols } from "./symbols.ts";
import { isDispensable, wellKnownFile } from "./well-known.ts";

export interface SourceContext {
  /** The config's folder. */
  readonly folder: string;
  readText(file: string): string;
  report(fault: ProtoFault): void;
}

/** The descriptors of a .proto text and of all that it imports, each after its imports. */
export function compileSource(
  entry: { readonly text: string; readonly file?: string },
  { folder, readText, report }: SourceContext,
): FileDescriptorProto[] {
  const symbols = new Symbols();
  const files: FileDescriptorProto[] = [];
  const states = new Map<string | undefined, "open" | "sound" | "broken">();

  const addWellKnown = (file: FileDescriptorProto | undefined): boolean => {
    if (file && !files.includes(file)) {
      for (const name of file.dependency) addWellKnown(wellKnownFile(name));
      symbols.declareFile(file);
      files.push(file);
    }
    return file !== undefined;
  };

  const add = (text: string, file: string | undefined): boolean => {
    const fail = (fault: ProtoFault): false => {
      report({ ...fault, file });
      return false;
    };
    const addImport = (name: string, line: number | undefined): boolean => {
      if (addWellKnown(wellKnownFile(name))) return true;
      const path = findImport(name, [...ancestors(entry.file), ...ancestors(file), folder]);
      if (!path) return isDispensable(name) || fail({ message: `cannot find the import '${name}'`, line });
      if (states.get(path) === "open") return fail({ message: `'${name}' imports this file in turn`, line });
      return states.has(path) ? states.get(path) === "sound" : add(readText(path), path);
    };

    states.set(file, "open");
    const parsed = parseProto(text);
    // Without all of its imports, a file would give a false fault for each name that it takes from them.
    const isSound =
      "message" in parsed
        ? fail(parsed)
        : parsed.imports.map((name) => addImport(name, parsed.declarations.get(name)?.line)).every(Boolean);
    if (isSound && !("message" in parsed)) {
      const descriptor = describe(parsed, symbols, fail);
      descriptor.name = file ? relative(folder, file) : "content";
      files.push(descriptor);
    }
    states.set(file, isSound ? "sound" : "broken");
    return isSound;
  };

  add(entry.text, entry.file);
  return files;
}

/** The imports of a .proto text that only a file can supply. */
export function importedFiles(text: string): string[] {
  const parsed = parseProto(text);
  return "message" in parsed
    ? []
    : parsed.imports.filter((name) => !wellKnownFile(name) && !isDispensable(name));
}

/** An import's path starts at the root of its tree of .proto files, which is some folder above the file. */
function ancestors(path: string | undefined): string[] {
  return path === undefined || dirname(path) === path ? [] : [dirname(path), ...ancestors(dirname(path))];
}

function findImport(name: string, folders: readonly string[]): string | undefined {
  return folders.map((folder) => join(folder, name)).find(isFile);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
