import { existsSync, readFileSync } from "node:fs";
import { relative, resolve } from "node:path";

/** A path as short as it can be said from the working directory. */
export function shortPath(path: string): string {
  const fromHere = relative(".", path);
  return fromHere.startsWith("..") ? path : fromHere;
}

/** The file that an argument means. One that is written for Windows works everywhere. */
export function resolveArgument(name: string): string {
  return resolve(existsSync(name) ? name : name.replaceAll("\\", "/"));
}

export function readIfThere(path: string): string | undefined {
  return existsSync(path) ? readFileSync(path, "utf8") : undefined;
}
