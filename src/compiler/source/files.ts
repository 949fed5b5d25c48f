import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { parseJsonFile, placeInJson } from "./json.ts";
import type { Key, Located } from "./located.ts";
import { decodeFile, type Place, ReadError, type SourceFile } from "./source-file.ts";
import { parseYaml } from "./yaml.ts";

const MAX_FILE_BYTES = 64 * 1024 * 1024;

interface DataFile {
  readonly value: unknown;
  place(path: readonly Key[]): Place;
}

interface FilesOptions {
  readonly unsaved?: ReadonlyMap<string, Uint8Array>;
  readonly workingFolder?: string;
  readonly onStep?: (step: string) => void;
}

export class MissingFile extends ReadError {}

/** Every file that one build reads. */
export class Files {
  /** The files whose change could change the gateway, including those that were looked for and not found. */
  readonly consulted = new Set<string>();
  readonly #data = new Map<string, DataFile | ReadError>();
  readonly #options: FilesOptions;

  constructor(options: FilesOptions = {}) {
    this.#options = options;
  }

  /** The file that a config names: beside that config, else in the working directory. */
  find(name: Located<string | undefined>): string {
    const spelt = (name.value ?? "").replaceAll("\\", "/");
    const beside = resolve(dirname(name.origin.value.file.path), spelt);
    const choices = [beside, resolve(this.#options.workingFolder ?? ".", spelt)].map((path) =>
      this.spelling(path),
    );
    this.#consult(beside);
    return choices.find((path) => existsSync(path)) ?? beside;
  }

  /** macOS and Linux may spell the same accent in two ways. */
  spelling(path: string): string {
    return [path, path.normalize("NFC"), path.normalize("NFD")].find((each) => existsSync(each)) ?? path;
  }

  bytes(path: string): Uint8Array {
    this.#consult(path);
    const unsaved = this.#options.unsaved?.get(path);
    if (unsaved) return unsaved;
    this.#options.onStep?.(`Reading ${basename(path)}`);
    const stats = existsSync(path) ? statSync(path) : undefined;
    if (!stats?.isFile()) throw new MissingFile(`there is no file ${basename(path)}`);
    if (stats.size > MAX_FILE_BYTES) throw new ReadError(`${basename(path)} is larger than 64 MiB`);
    try {
      return readFileSync(path);
    } catch (error) {
      throw new ReadError(`${basename(path)} cannot be read (${(error as NodeJS.ErrnoException).code})`);
    }
  }

  text(path: string): SourceFile {
    return decodeFile(path, this.bytes(path));
  }

  /** The value of a JSON or YAML file, such as a schema. Throws a `ReadError`. */
  data(path: string): unknown {
    return this.#dataFile(path).value;
  }

  /** Where a value stands in such a file. */
  place(path: string, within: readonly Key[]): Place {
    return this.#dataFile(path).place(within);
  }

  /** Why such a file could not be read, if it was tried. */
  failure(path: string): ReadError | undefined {
    const known = this.#data.get(path);
    return known instanceof ReadError ? known : undefined;
  }

  #consult(path: string): void {
    // No file has a NUL in its name, and the watcher would throw on it.
    if (!path.includes("\0")) this.consulted.add(path);
  }

  #dataFile(path: string): DataFile {
    let known = this.#data.get(path);
    if (!known) {
      try {
        known = parseData(this.text(path));
      } catch (error) {
        if (!(error instanceof ReadError)) throw error;
        known = error;
      }
      this.#data.set(path, known);
    }
    if (known instanceof ReadError) throw known;
    return known;
  }
}

/** Some vendors serve YAML under a name that ends in `.json`. A single line is more likely a saved "404: Not Found". */
function isYaml(text: string): boolean {
  const content = text.slice(text.search(/^(?!#|---|%YAML)\S/m)).trim();
  return /^(?:[\w$-]+|'[^'\n]+'):\s/.test(content) && content.includes("\n") && !/^\s*[[{]/.test(text);
}

function parseData(file: SourceFile): DataFile {
  if (/\.json$/i.test(file.path) && !isYaml(file.text)) {
    let place: DataFile["place"] | undefined;
    return {
      value: parseJsonFile(file),
      place(path) {
        place ??= placeInJson(file);
        return place(path);
      },
    };
  }
  const root = parseYaml(file, {
    allowsUnindentedQuotes: true,
    onFault(fault) {
      throw fault;
    },
  });
  return { value: root.value, place: (path) => root.follow(path).origin.value };
}
