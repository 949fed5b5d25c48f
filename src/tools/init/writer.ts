import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { InputError } from "../input-error.ts";

/** Creates files, and leaves alone any that exists. */
export class Writer {
  readonly created: string[] = [];
  readonly kept: string[] = [];

  /** Whether the file is new. */
  create(path: string, content: string | Uint8Array, mode?: number): boolean {
    try {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { flag: "wx", mode });
      this.created.push(path);
      return true;
    } catch (error) {
      const { code, syscall } = error as NodeJS.ErrnoException;
      if (code !== "EEXIST" || syscall === "mkdir")
        throw new InputError(`${path} cannot be written (${code === "EEXIST" ? "ENOTDIR" : code})`);
      this.kept.push(path);
      return false;
    }
  }
}
