import type { DescriptorProto, FileDescriptorProto } from "@bufbuild/protobuf/wkt";

export type SymbolKind = "package" | "message" | "group" | "enum" | "service";

export function qualify(scope: string, name: string): string {
  return scope ? `${scope}.${name}` : name;
}

/** The names that the files read so far declare. */
export class Symbols {
  readonly #kinds = new Map<string, SymbolKind>();

  /** Returns false if the name was taken. */
  declare(name: string, kind: SymbolKind): boolean {
    if (this.#kinds.has(name)) return false;
    this.#kinds.set(name, kind);
    return true;
  }

  declarePackage(name: string): void {
    const parts = name.split(".");
    for (let length = 1; length <= parts.length; length++) {
      this.declare(parts.slice(0, length).join("."), "package");
    }
  }

  declareFile(file: FileDescriptorProto): void {
    const declareMessage = (scope: string, message: DescriptorProto): void => {
      const name = qualify(scope, message.name);
      this.declare(name, "message");
      for (const nested of message.nestedType) declareMessage(name, nested);
      for (const nested of message.enumType) this.declare(qualify(name, nested.name), "enum");
    };
    this.declarePackage(file.package);
    for (const message of file.messageType) declareMessage(file.package, message);
    for (const { name } of file.enumType) this.declare(qualify(file.package, name), "enum");
  }

  /** As protoc does it: the innermost scope that knows a reference's first part must know all of it. */
  resolve(scope: string, reference: string): { name: string; kind: SymbolKind } | undefined {
    if (reference.startsWith(".")) return this.#type(reference.slice(1));
    const [first = ""] = reference.split(".");
    const outer = scope.split(".");
    for (let length = outer.length; length >= 0; length--) {
      const prefix = outer.slice(0, length).join(".");
      const found = this.#type(qualify(prefix, reference));
      if (found || (first !== reference && this.#kinds.has(qualify(prefix, first)))) return found;
    }
    return undefined;
  }

  #type(name: string): { name: string; kind: SymbolKind } | undefined {
    const kind = this.#kinds.get(name);
    return kind && kind !== "package" && kind !== "service" ? { name, kind } : undefined;
  }
}
