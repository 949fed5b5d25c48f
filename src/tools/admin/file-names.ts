// A write may not make the compiler read a new file. Files that the config already names may stay.
import { isDeepStrictEqual } from "node:util";
import { type Kind, PROTO } from "./kinds.ts";
import { Refusal } from "./refusal.ts";
import { type Fields, memberOf, stringsOf } from "./values.ts";

const SCHEMA_LINK = /^\$(?:ref|dynamicRef|recursiveRef|schema)$/;
const NEEDS_NO_FILE = /^#|^https?:\/\/json-schema\.org\/[\w/#-]+$/;

export async function refuseFileNames(kind: Kind, value: Fields, old: Fields = {}): Promise<void> {
  const isNew = (...path: string[]): boolean => {
    const [ours, theirs] = [value, old].map((each) => path.reduce<unknown>(memberOf, each));
    return ours !== undefined && !isDeepStrictEqual(ours, theirs);
  };
  const refuse = (what: string): never => {
    throw new Refusal(400, `${what} names a file, which only an edit of the config may do`);
  };
  for (const key of kind.fileKeys ?? []) if (isNew(key)) refuse(`\`${key}\``);
  for (const [text, path] of stringsOf(value)) {
    const key = path.at(-1) ?? "";
    // Any change to a plugin's schema counts, since a new `$id` would redirect an old `$ref`.
    if (SCHEMA_LINK.test(key) && !NEEDS_NO_FILE.test(text) && isNew(...path.slice(0, 3)))
      refuse(`\`${key}\``);
  }
  if (kind === PROTO && isNew("content")) {
    const { importedFiles } = await import("../../compiler/protos/sources.ts");
    const [name] = importedFiles(String(value.content));
    if (name !== undefined) refuse(`the import of '${name}'`);
  }
}
