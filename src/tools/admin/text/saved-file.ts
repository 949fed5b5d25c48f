import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { decodeFile, encodingOf } from "../../../compiler/source/source-file.ts";

/** A file that is edited in memory, and saved in its own encoding with its own line ends. It may not exist yet. */
export class SavedFile {
  readonly path: string;
  /** With `\n` for every line end. */
  text: string;
  readonly #original: Buffer | undefined;
  readonly #originalText: string;
  readonly #newMode: number;

  constructor(path: string, newMode = 0o644) {
    this.path = path;
    this.#newMode = newMode;
    this.#original = this.#onDisk();
    this.#originalText = this.#original ? decodeFile(path, this.#original).text : "";
    this.text = this.#originalText;
  }

  get isEdited(): boolean {
    return this.text !== this.#originalText;
  }

  /** Whether someone else has changed it since it was read. */
  get isStale(): boolean {
    const now = this.#onDisk();
    return now && this.#original ? !now.equals(this.#original) : now !== this.#original;
  }

  get bytes(): Buffer {
    const original = this.#original ?? Buffer.of();
    const encoding = encodingOf(original);
    const before = new TextDecoder(encoding, { ignoreBOM: true }).decode(original);
    const mark = before.startsWith("\ufeff") ? "\ufeff" : "";
    const text = mark + this.text.replaceAll("\n", /\r\n?|\n/.exec(before)?.[0] ?? "\n");
    const bytes = Buffer.from(text, encoding === "utf-8" ? "utf8" : "utf16le");
    return encoding === "utf-16be" ? bytes.swap16() : bytes;
  }

  save(): void {
    this.#replace(this.bytes);
  }

  /** Takes back a save, unless the file has been changed again. */
  restore(): void {
    if (!this.#onDisk()?.equals(this.bytes)) return;
    if (this.#original) this.#replace(this.#original);
    else rmSync(this.path);
  }

  #onDisk(): Buffer | undefined {
    return existsSync(this.path) ? readFileSync(this.path) : undefined;
  }

  /** A reader sees the old file or the new one, never a part. A link stays a link. */
  #replace(bytes: Buffer): void {
    const exists = existsSync(this.path);
    const target = exists ? realpathSync(this.path) : this.path;
    if (exists) accessSync(target, constants.W_OK);
    const mode = exists ? statSync(target).mode : this.#newMode;
    const temporary = join(dirname(target), `.${basename(target)}.${process.pid}.new`);
    mkdirSync(dirname(target), { recursive: true });
    try {
      writeFileSync(temporary, bytes, { mode, flush: true });
      chmodSync(temporary, mode);
      renameSync(temporary, target);
    } finally {
      rmSync(temporary, { force: true });
    }
  }
}
