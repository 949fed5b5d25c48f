import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Files } from "../../compiler/source/files.ts";
import { ReadError } from "../../compiler/source/source-file.ts";
import { percentDecode } from "../../http/percent.ts";
import { InputError } from "../input-error.ts";
import { isInProject, pathFrom } from "./start.ts";

interface Adoption {
  /** The content of each copy, by its path in the project. */
  readonly copies: Map<string, Uint8Array>;
  /** Where one of the given files is to be found from now on. */
  homeOf(file: string): string;
}

/** Copies schemas from outside the project into `schemas/`, with the files that they refer to, laid out as they were. */
export function adopt(schemas: readonly string[], files: Files): Adoption {
  const strangers = new Set(schemas.filter((file) => !isInProject(file) && existsSync(file)));
  for (const file of strangers) {
    for (const name of referencesIn(file, files)) {
      if (existsSync(resolve(dirname(file), name))) strangers.add(resolve(dirname(file), name));
    }
  }
  let base = dirname([...strangers][0] ?? "");
  while (base !== dirname(base) && [...strangers].some((file) => pathFrom(base, file).startsWith("../")))
    base = dirname(base);

  const homeOf = (file: string): string =>
    strangers.has(file) ? join("schemas", pathFrom(base, file)) : file;
  const copies = new Map([...strangers].map((file) => [pathFrom(".", homeOf(file)), files.bytes(file)]));
  for (const [path, bytes] of copies) {
    if (existsSync(path) && Buffer.compare(files.bytes(path), bytes) !== 0)
      throw new InputError(`${path} is there already, and differs from the file that would be copied to it`);
  }
  return { copies, homeOf };
}

/** The files that `$ref`s and a discriminator's mapping name. */
function referencesIn(file: string, files: Files): string[] {
  const names: string[] = [];
  try {
    JSON.stringify(files.data(file), (key, value) => {
      const targets = key === "$ref" ? [value] : key === "mapping" ? Object.values(value ?? {}) : [];
      for (const target of targets)
        if (typeof target === "string") names.push(percentDecode(target.replace(/#.*/s, "")));
      return value;
    });
  } catch (error) {
    // Ignore an unreadable file here, since checking the new project reports it.
    if (!(error instanceof ReadError)) throw error;
  }
  return names.filter((name) => /\.(?:json|ya?ml)$/i.test(name));
}
